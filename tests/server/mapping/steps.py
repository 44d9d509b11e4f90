"""Take an entity's own files through the page that maps them: in Chromium, or through the API."""

import io
import re
from dataclasses import dataclass

import xlsxwriter
from playwright.sync_api import expect
from server.harness import Site, ok
from server.live import PATIENCE


def excel(sheets, title=None):
    """Return a workbook. `sheets` has, for each sheet's name, its columns by their headers."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_formulas": False}) as book:
        for name, columns in sheets.items():
            sheet, top = book.add_worksheet(name), 2 if title else 0
            sheet.write(0, 0, title)
            for position, (header, values) in enumerate(columns.items()):
                sheet.write_column(top, position, [header, *values])
    return content.getvalue()


def csv(columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def press_and_wait(page, name="Save and check"):
    """Press a button of the page, and wait until the draft has been checked."""
    with page.expect_navigation():
        page.get_by_role("button", name=name).first.click()
    expect(page.locator("#state")).to_be_visible(timeout=PATIENCE * 1000)


def answer(page, answers):
    """Answer by label: {"Opening own funds": "1000", "Meaning of Claims": "Loss"}. A choice may be cut short."""
    for label, text in answers.items():
        fields = page.get_by_label(label, exact=True)
        expect(fields.first).to_be_attached()
        for field in fields.all():
            if not field.is_visible():
                field.locator("xpath=ancestor::details[1]/summary").click()
            if options := field.locator("option").all_text_contents():
                field.select_option(label=text if text in options else next(o for o in options if o.startswith(text)))
            else:
                field.fill(str(text))


def map_and_submit(page, round_id, entity, files, answers):
    """Add `files` (contents by name), give `answers`, submit, and wait on the submission's page until it is valid.

    The first time, answer "Figures are", "Opening own funds", "Rows are", "Meaning of HEADER" for each column,
    "Currency" and "Unit" unless the files state them, and "Scenario set" for rows on the round's scenarios.
    In a later round only "Opening own funds" is needed, and "Scenario set" if that has changed.
    """
    page.goto(f"/rounds/{round_id}/entities/{entity}/files")
    given = [{"name": name, "mimeType": "application/octet-stream", "buffer": data} for name, data in files.items()]
    page.get_by_label("Your results").set_input_files(given)
    press_and_wait(page, "Continue")
    answer(page, answers)
    press_and_wait(page)
    assert page.locator("#preview").count(), page.locator("main").inner_text()
    page.get_by_role("button", name="Submit", exact=True).click()
    page.wait_for_url(re.compile("/submissions/"))
    expect(page.locator("main .heading")).to_contain_text("Awaits approval", timeout=PATIENCE * 1000)


@dataclass
class Desk:
    """One user at one entity's draft, through the API."""

    site: Site
    user: str = "pc"
    round_id: int = 1
    entity: str = "pc"

    @property
    def address(self):
        return f"/rounds/{self.round_id}/entities/{self.entity}/files"

    @property
    def draft(self):
        self.site.work()
        return ok(self.site.api(self.user).get(self.address))["draft"]

    def post(self, answers=None, files=None, replace=None, **fields):
        draft = self.draft
        data = {"revision": draft["revision"] if draft else ""} | fields
        data |= {f"answers.{self.field(draft, label)['name']}": text for label, text in (answers or {}).items()}
        uploads = [("files", each) for each in (files or {}).items()]
        for old, new in (replace or {}).items():
            uploads.append((f"replace.{next(each['field'] for each in draft['files'] if each['name'] == old)}", new))
        return self.site.api(self.user).post(self.address, data=data, files=uploads or None)

    def check(self, *arguments, **fields):
        ok(self.post(*arguments, **fields))
        return self.draft

    def submit(self):
        """Return the page of the checked submission."""
        stored = ok(self.post(action="submit"))
        self.site.work()
        return ok(self.site.api(self.user).get(f"/submissions/{stored['id']}"))

    @staticmethod
    def field(draft, label):
        """Find "unit", "a.csv/key", "a.csv/Claims/category" or "amount.1/value". A sheet stands for its file too."""
        form, (*path, key) = draft["form"], label.split("/")
        rows = {(): form["entity"], **{(row["name"],): row for row in form["amounts"] + form["treaties"]}}
        for table in form["tables"]:
            name = table["label"].partition(', sheet "')[2][:-1] or table["label"]
            rows |= {(name,): table, **{(name, column["header"]): column for column in table.get("columns", ())}}
        return rows[tuple(path)]["fields"][key]
