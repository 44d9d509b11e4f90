"""Two quarters in Chromium, from an empty installation and plain Excel files to the sign-off, by clicking only.

`life` owns `pc`, and takes a quota share of its claims. All figures are synthetic, in thousands of euros.
"""

import io
import re
from dataclasses import dataclass

import numpy as np
import openpyxl
import pytest
from builders import cli
from scipy.stats import norm
from server.forms.group_forms import fill
from server.harness import PASSWORD, Site
from server.live import in_threads
from server.mapping.steps import answer, excel
from server.person import Person

from collector.server.platform import open_platform

USERS = {
    "risk1": ("Group risk", ""),
    "risk2": ("Group risk", ""),
    "pc1": ("Subsidiary", "pc"),
    "life1": ("Subsidiary", "life"),
}
ROWS, PATHS, LEVEL, SPEARMAN, TREATY_PREMIUM = 500, 50_000, 0.005, 0.5, 140


@dataclass
class Quarter:
    """What the subsidiaries' models give, and the ratios that follow from it."""

    name: str
    scenario_set: str
    seed: int
    ceded: float
    opening: dict[str, int]

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.premiums = random.normal(480, 5, ROWS).round(2)
        self.claims = random.lognormal(6, 0.25, ROWS).round(2)
        self.deaths = random.normal(0, 90, ROWS).round(2)

    def run_life_model(self, workbook):
        header, *rows = openpyxl.load_workbook(io.BytesIO(workbook))["Economic"].values
        scenarios = dict(zip(header, map(np.array, zip(*rows, strict=True)), strict=True))
        self.keys = scenarios["economic"].tolist()
        self.investments, self.bonuses = 1500 * scenarios["equity"], 1100 * scenarios["equity"]

    def pc_file(self):
        columns = {"Simulation": range(1, ROWS + 1), "Premiums": self.premiums, "Claims": self.claims}
        return excel({"Results": columns}, "EUR thousands")

    def life_file(self):
        """The bonuses offset the investments only if the rows are matched by their keys."""
        sheets = {
            "Assets": {"Scenario": self.keys, "Investments": self.investments},
            "Policyholders": {"Scenario": self.keys[::-1], "Bonuses": self.bonuses[::-1]},
            "Mortality": {"Simulation": range(1, ROWS + 1), "Deaths": self.deaths},
        }
        return excel(sheets, "EUR thousands")

    def ratio_of_pc(self):
        """One year in 200 is the third worst of 500."""
        result = self.premiums - (1 - self.ceded) * self.claims - TREATY_PREMIUM
        return self.opening["pc"] / -np.sort(result)[2]

    def range_of_the_groups_ratio(self):
        """The stake and the treaty cancel out. The range is that of four standard errors of the run's quantile."""
        random, size = np.random.default_rng(0), 1_000_000
        rho = 2 * np.sin(np.pi * SPEARMAN / 6)
        ranks = norm.cdf(random.multivariate_normal([0, 0], [[1, rho], [rho, 1]], size)).T
        pc, life = self.premiums - self.claims, np.subtract.outer(self.investments - self.bonuses, self.deaths).ravel()
        result = sum(np.sort(own)[(own.size * rank).astype(int)] for own, rank in zip((pc, life), ranks, strict=True))
        error = 4 * np.sqrt(LEVEL * (1 - LEVEL) / PATHS)
        return sum(self.opening.values()) / -np.quantile(result, [LEVEL - error, LEVEL + error])


def first_sign_in(person, name, issued):
    person.sign_in(name, issued).sees("Choose your password")
    person.type({"that you were given": issued, "New password,": PASSWORD, "New password again": PASSWORD})
    person.press("Save and continue")
    person.sees("What waits for you")
    return person


def add_user(admin, name, role, entity):
    """Return the issued password."""
    fill(admin.page, {"Name": name, "Entity id, for a subsidiary": entity})
    admin.page.get_by_role("combobox", name="Role").first.select_option(label=role)
    admin.press("Add user")
    issued = admin.page.locator(".secret").inner_text()
    admin.follow("Done")
    return issued


def generate_scenarios(team, quarter, **more):
    """In a round that is rolled forward, the form starts from the last answers."""
    team.follow("Prepare the scenario set", "Generate or import a set")
    fill(team.page, {"Id": quarter.scenario_set, "Seed": quarter.seed} | more)
    team.press("Make the set and preview it")
    team.press("Use this set")


def keep(team, answers):
    fill(team.page, answers)
    team.press("Keep in my draft")
    assert not team.page.locator("#problems").count(), team.page.locator("#problems").inner_text()


def open_first_round(team, quarter):
    team.follow("Open the first round")
    team.type({"Name": quarter.name, "Deadline": "2999-04-30"})
    team.page.get_by_label("Four eyes").check()
    team.press("Open round")
    team.finds_it_accessible()
    generate_scenarios(team, quarter, Scenarios=ROWS)
    team.follow("Enter the settings")
    keep(team, {"Name": "Synthetic Group", "Currency": "EUR", "Unit": 1000, "Paths": PATHS})
    team.follow("Add entities")
    keep(team, {"Id": "pc, life"})
    team.follow("Add a stake")
    keep(team, {"Parent": "life", "Subsidiary": "pc", "Share": "100%"})
    team.page.get_by_label("Cedant").select_option("pc")
    team.press("Add a treaty")
    terms = {"Covers": "claims", "Share": f"{quarter.ceded:.0%}", "Premium": TREATY_PREMIUM}
    keep(team, {"Treaty": "qs", "Reinsurer": "life", "Kind": "Quota share"} | terms)
    team.follow("Add a matrix")
    keep(team, {"Copula": "Gaussian", "Kind of correlation": "Spearman", "life with pc": SPEARMAN})
    team.follow("Review and save")
    team.press("Save")
    team.sees("0 of 2 approved")


def submit(actuary, answers):
    answer(actuary.page, answers)
    actuary.press("Save and check")
    actuary.sees("No problem was found", "#state")
    actuary.press("Submit")
    actuary.sees("Awaits approval", "main .heading")


def deliver_pc(pc, quarter, answers):
    pc.follow("Home", "Deliver your results", "Deliver your files")
    pc.drop(f"P&C {quarter.name}.xlsx", quarter.pc_file())
    submit(pc, {"Opening own funds": quarter.opening["pc"]} | answers)


def deliver_life(life, quarter, answers=None):
    life.follow("Home", "Deliver your results", "Scenarios for Excel")
    quarter.run_life_model(life.download(re.compile("^Download")).path().read_bytes())
    life.follow(quarter.name, "Deliver your files")
    life.drop(f"Life {quarter.name}.xlsx", quarter.life_file())
    if answers:
        for sheet, rows in enumerate(("Economic scenarios", "Economic scenarios", "Own sample")):
            choice = life.page.get_by_label("Rows are", exact=True).nth(sheet)
            choice.select_option(choice.locator("option", has_text=rows).get_attribute("value"))
        life.finds_it_accessible()
    own = {"Opening own funds": quarter.opening["life"], "Scenario set": quarter.scenario_set}
    submit(life, own | (answers or {}))


def approve(team, entity):
    team.follow("Home", f"Approve or return version 1 of {entity}")
    team.press("Approve")
    team.sees("new runs use it")


def ask_answer_and_close(team, pc, quarter):
    team.follow("Rounds", quarter.name)
    team.click(team.page.locator("#deliveries tr", has_text="pc1").get_by_role("link", name="Version 1"))
    team.type({"New comment": "Are the claims gross of the quota share?"})
    team.press("Ask as a question")
    team.follow(quarter.name, "Checklist and sign-off")
    team.sees("Are the claims gross", "#questions.open")
    about = f"the question on version 1 of pc in {quarter.name}"
    pc.follow("Home", f"Answer {about}")
    pc.type({"Your answer": "Yes, they are gross."})
    pc.press("Answer")
    assert not pc.can_press("Close the question")
    team.follow("Home", f"Read the answer to {about}")
    team.sees("Yes, they are gross.")
    team.finds_it_accessible()
    team.press("Close the question")


def settle_checklist(team, run):
    """Return the topics that had to be waived."""
    team.follow("Home", re.compile(f"^Settle the checklist of run {run}"))
    team.sees("Nobody can sign while an item is open")
    topics = [each.get_attribute("id") for each in team.page.locator(".checklist-topic.open").all()]
    for topic in topics:
        team.type({"Reason for waiving": f"We have read the {topic}."})
        team.press("Waive")
    team.sees("Everything is settled or waived")
    team.sees("So a colleague has to sign the run off")
    assert not team.can_press(f"Sign off run {run}")
    return topics


def sign_off(team, run):
    team.follow("Home", f"Settle the checklist of run {run}, and sign it off")
    team.finds_it_accessible()
    team.page.get_by_label("This freezes").check()
    team.press(f"Sign off run {run}")
    assert team.page.locator("main .heading .badge").all_inner_texts() == ["Signed off"]


def first_quarter(quarter, risk1, risk2, pc, life):
    open_first_round(risk1, quarter)
    results = {"Figures are": "The year's results"}
    deliver_pc(pc, quarter, results | {"Rows are": "Own sample"} | meanings(Premiums="Gain", Claims="Loss"))
    deliver_life(life, quarter, results | meanings(Investments="Gain", Bonuses="Loss", Deaths="Loss"))
    approve(risk1, "pc")
    approve(risk1, "life")
    risk1.follow("Home", "Start a run of the approved versions")
    risk1.press("Start a run")
    risk1.finds_it_accessible()
    ask_answer_and_close(risk1, pc, quarter)
    assert settle_checklist(risk1, 1) == ["warnings", "precision"]
    sign_off(risk2, 1)


def meanings(**columns):
    return {f"Meaning of {header}": meaning for header, meaning in columns.items()}


def second_quarter(last, quarter, risk1, risk2, pc, life):
    risk1.follow("Rounds", last.name)
    risk1.type({"Name of the next round": quarter.name, "Its deadline": "2999-07-31"})
    risk1.page.get_by_label("A new set, uploaded here").check()
    risk1.press("Roll forward")
    generate_scenarios(risk1, quarter)
    deliver_life(life, quarter)
    approve(risk1, "life")

    risk1.follow(quarter.name)
    risk1.press("Start a provisional run")
    risk1.sees(f"For pc it uses version 1 of {last.name}", "#provisional")
    risk1.sees("Solvency ratio")
    assert not risk1.page.get_by_role("link", name="Checklist").count()

    deliver_pc(pc, quarter, {})
    approve(risk2, "pc")
    risk2.follow(quarter.name, "Edit the group", "Edit qs")
    keep(risk2, {"Share": f"{quarter.ceded:.0%}"})
    risk2.follow("Review and save")
    risk2.sees("Treaty qs: share 30% to 40%", "#changes")
    risk2.press("Save and run")
    risk2.follow("Run 3")

    assert settle_checklist(risk2, 3) == ["warnings", "precision", "group_file"]
    risk2.sees("Treaty qs: share 30% to 40%")
    risk2.press("Sign first, and ask a colleague")
    sign_off(risk1, 3)


def ratio_at_home(person, quarter):
    row = person.page.get_by_role("row", name=quarter.name).filter(has_text="Signed off")
    return float(row.get_by_role("cell", name=re.compile(r"^[\d.]+%$")).first.inner_text()[:-1]) / 100


def test_two_quarters_from_an_empty_installation_to_the_sign_off(chromium, tmp_path):
    first = Quarter("First quarter", "q1", 1, 0.3, {"pc": 400, "life": 600})
    second = Quarter("Second quarter", "q2", 2, 0.4, {"pc": 420, "life": 700})
    data, complaints = tmp_path / "data", []
    added = cli("user", "add", "admin", "--role", "admin", "--data", data)
    with open_platform(data) as platform, in_threads(Site(platform)) as server:
        admin = first_sign_in(Person(chromium, server.url, complaints), "admin", added.out.split()[-1])
        admin.follow("Users")
        issued = {name: add_user(admin, name, *role) for name, role in USERS.items()}
        people = [first_sign_in(Person(chromium, server.url, complaints), *each) for each in issued.items()]
        first_quarter(first, *people)
        second_quarter(first, second, *people)

        team, _, pc, _ = people
        for person in (team, pc):
            person.follow("Home")
            person.finds_it_accessible()
        for quarter in (first, second):
            least, most = quarter.range_of_the_groups_ratio()
            assert least < ratio_at_home(team, quarter) < most
            assert ratio_at_home(pc, quarter) == pytest.approx(quarter.ratio_of_pc(), abs=0.0001)
        team.sees("Why it moved from First quarter to Second quarter", "#movement")
    assert complaints == []
    checked = cli("audit", "check", "--data", data)
    assert checked.code == 0, checked.out
