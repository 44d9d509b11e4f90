"""What the form asks: the questions of an entity's workbook, in the words of a page."""

from dataclasses import replace

from collector.interface.workbook.questions import ENTITIES, ENTRIES, TABLES, TREATIES, Form, FormQuestion

Questions = dict[str, FormQuestion]
KEYED = ("path", "economic", "natcat")
"""The answers that tie a table's rows to the group's scenarios."""


def _of(form: Form, *keys: str, **helps: str) -> Questions:
    """Return some of a sheet's questions. One that is given by keyword takes another help text."""
    asked = {key: each for key, each in form.questions.items() if key in (*keys, *helps)}
    return {key: replace(each, help=helps.get(key, each.help)) for key, each in asked.items()}


_LINE = {"line": FormQuestion("Line", "Its line in the group's chart of accounts.")}

ENTITY = _of(
    ENTITIES,
    "name",
    "figures",
    "rate",
    "recoverable",
    currency="Of your files and of every amount on this page, such as EUR.",
    unit="Of your files and of every amount on this page.",
    opening="Assets less liabilities at the start of the year, in that unit. Leave out stakes in the group's entities.",
    scenario_set="For rows that are the group's scenarios: confirm the set that your model was run on.",
) | {
    "line": FormQuestion("Line of the opening own funds", "With the year's results: in the group's chart of accounts."),
    "headers": FormQuestion(
        "Headers that say otherwise",
        "All columns must be in one currency and unit.",
        choices={"wrong": "They are wrong, and my answers hold"},
    ),
}
TABLE = {
    "use": FormQuestion("Use this table", "", choices={"yes": "Yes", "no": "No"}),
    **_of(
        TABLES,
        "key_column",
        key="Is simulation 7 here the same scenario as simulation 7 in your other tables, or in the whole group's? "
        "An own sample is independent of other tables.",
    ),
}
READING = {
    "header_row": FormQuestion("Header row", "The row of the column names."),
    "first_row": FormQuestion("First row", "The first simulation's row."),
    "last_row": FormQuestion("Last row", "The last simulation's row."),
    "decimal": FormQuestion(
        "Decimal mark", "Of numbers in text.", choices={".": "Point: 1,234.5", ",": "Comma: 1.234,5"}
    ),
    "delimiter": FormQuestion(
        "Delimiter",
        "Of a CSV file.",
        choices={"comma": "Comma", "semicolon": "Semicolon", "tab": "Tab", "space": "Space", "|": "Bar"},
    ),
    "encoding": FormQuestion("Encoding", "Of a CSV file, such as cp1250."),
}
COLUMN = _of(ENTRIES, "category", "name", "risk_type", "tax_base", id="The group's treaties name it by this.") | _LINE
_MEANINGS = COLUMN["category"].choices
AMOUNT = COLUMN | _of(ENTRIES, value="In the unit of your files.")
AMOUNT["category"] = replace(
    COLUMN["category"], choices={k: _MEANINGS[k] for k in ("loss", "gain", "asset", "liability")}
)
TREATY = _of(
    TREATIES,
    "name",
    "kind",
    "share",
    "attachment",
    "limit",
    covers="Your entries, by id, name or column, with ; between them.",
    premium="What you pay, less commission. 0 if the files or the covers allow for it.",
)
REST = {"rest": FormQuestion("Meaning of all columns that have none", "", choices=_MEANINGS)}
SUCCESSOR = {"successor": FormQuestion("What takes its place", "")}
