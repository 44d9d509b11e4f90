"""Three companies' own files, and a user who fills in the workbook that is drafted from them."""

import numpy as np
import openpyxl
from typer.testing import CliRunner

from collector.cli.main import app

ROWS = 2_000
_random = np.random.default_rng(1)
KEYS = np.arange(1, ROWS + 1)
MOTOR, FIRE = _random.lognormal(5, 0.4, ROWS).round(1), _random.lognormal(4, 0.6, ROWS).round(1)
INCOME = (260 - 0.2 * MOTOR + _random.normal(0, 30, ROWS)).round(1)
BETA, GAMMA = _random.normal(20, 90, ROWS).round(1), _random.normal(0, 0.1, ROWS).round(4)
HEADER = 4


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


def write_book(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def table(**columns):
    return [list(columns), *np.column_stack(list(columns.values())).tolist()]


def own_files(folder):
    losses = [["Alpha Insurance, EUR thousands"], [], *table(Simulation=KEYS, Motor=MOTOR, Fire=FIRE, Sum=MOTOR + FIRE)]
    income = table(Simulation=KEYS[::-1], Income=INCOME[::-1])
    matrix = [[None, "Alpha", "Beta Life", "Gamma Re"], ["Alpha", 1], ["Beta Life", 0.25, 1], ["Gamma Re", 0.5, 0.1, 1]]
    return [
        write_book(folder / "alpha.xlsx", Losses=losses, Income=income, Notes=[["Prepared by AB"]]),
        write_book(folder / "beta.xlsx", Results=table(**{"Trial": KEYS, "Result (EUR thousands)": BETA})),
        write_book(folder / "gamma.xlsx", Results=table(**{"Trial": KEYS, "Loss (USD m)": GAMMA})),
        write_book(folder / "matrix.xlsx", Matrix=matrix),
    ]


def fill(sheet, row, **answers):
    """Answer in the sheet's `row`-th row of data, by the headers' first words."""
    for start, answer in answers.items():
        header = next(c for c in sheet[HEADER] if c.value.lower().startswith(start.replace("_", " ")))
        sheet.cell(HEADER + row, header.column).value = answer


def settle(book, **answers):
    for start, answer in answers.items():
        item = next(c for c in book["Settings"]["A"][HEADER:] if c.value.lower().startswith(start))
        item.offset(column=1).value = answer


def answer_all(book):
    settle(book, currency="EUR", unit=1_000_000, copula="Gaussian", kind="Copula parameter", paths=4_000)
    for row, opening in enumerate((1_100, 400, 0.5), start=1):
        fill(book["Entities"], row, figures="The year's results", opening=opening)
    for row, answer in enumerate(["Same scenarios within the entity"] * 2 + ["Own sample"] * 2, start=1):
        fill(book["Tables"], row, rows=answer)
    for row, meaning in enumerate(("Loss (positive is bad)", "Loss", "Total", "Gain", "Gain", "Loss"), start=1):
        fill(book["Entries"], row, meaning=meaning)
    fill(book["Ownership"], 1, parent="None")
    fill(book["Ownership"], 2, parent="alpha", share=1, stake=400)
    fill(book["Ownership"], 3, parent="alpha", share=1, stake=0)
    fill(book["Exchange rates"], 2, opening=0.9, closing=0.9)
    terms = {"kind": "Quota share", "covers": "motor; fire", "share": 0.3, "premium": 70}
    fill(book["Treaties"], 1, treaty="QS", cedant="alpha", reinsurer="gamma", default="No", **terms)
    terms = {"kind": "Excess of loss (annual)", "share": 1, "attachment": 100, "limit": 50.5, "premium": 4}
    fill(book["Treaties"], 2, treaty="XL", cedant="alpha", reinsurer="External", covers="fire", **terms)


def edit(path, *changes):
    book = openpyxl.load_workbook(path)
    for change in changes:
        change(book)
    book.save(path)
    return path
