"""The sheets of a group's or an entity's workbook, and what each asks. Writing and reading both go by this."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

FORMAT = 1
Subject = Literal["group", "entity"]
UNLIMITED, EXTERNAL, NOBODY = "Unlimited", "External", "None"
CORRELATION, CORNER = "Correlation", "Correlation of"


@dataclass(frozen=True)
class FormQuestion:
    title: str
    help: str
    shape: Literal["word", "amount", "percent"] = "word"
    choices: Mapping[str, str] = field(default_factory=dict)
    """What the drop-down shows, by the key that it stands for."""
    optional: bool = False
    """Its column or row may be deleted."""
    group_only: bool = False


@dataclass(frozen=True)
class Form:
    """One sheet."""

    name: str
    about: str
    questions: Mapping[str, FormQuestion]
    group_only: bool = False
    optional: bool = False
    """The sheet may be deleted."""

    def asked_of(self, subject: Subject) -> dict[str, FormQuestion]:
        return {key: each for key, each in self.questions.items() if subject == "group" or not each.group_only}


_YES_NO = {"yes": "Yes", "no": "No"}
_UNIT = "1 for single units, 1000 for thousands, 1000000 for millions."

SETTINGS = Form(
    "Settings",
    "Fill in the yellow cells of every sheet. An orange cell is a question that only you can answer.",
    {
        "subject": FormQuestion("Workbook", "What this workbook describes. Leave it."),
        "format": FormQuestion("Format", "The version of this workbook's layout. Leave it."),
        "name": FormQuestion("Name", "The group's name, for the report.", group_only=True),
        "currency": FormQuestion("Currency", "The currency that the group reports in, such as EUR.", group_only=True),
        "unit": FormQuestion("Unit", f"The unit that the group reports in: {_UNIT}", group_only=True),
        "family": FormQuestion(
            "Copula",
            "How the sheet Correlation joins the entities. Under t, extreme years coincide more often than under "
            "Gaussian. None: they are independent, or their files are on the same scenarios already.",
            choices={"gaussian": "Gaussian", "t": "t", "none": "None"},
            group_only=True,
        ),
        "dof": FormQuestion(
            "Degrees of freedom",
            "Only for the t copula. The fewer, the more often extreme years coincide; 3 to 10 is usual.",
            optional=True,
            group_only=True,
        ),
        "correlation_measure": FormQuestion(
            "Kind of correlation",
            "With a copula: what the matrix holds. Spearman and Kendall are rank correlations. For linear (Pearson) "
            "ones choose Copula parameter, which is exact for normal results and comes out lower for skewed ones.",
            choices={"spearman": "Spearman (rank)", "kendall": "Kendall (tau)", "parameter": "Copula parameter"},
            group_only=True,
        ),
        "repair": FormQuestion(
            "Repair the matrix",
            "Optional. Yes replaces an impossible matrix by the nearest possible one, and reports the change.",
            choices=_YES_NO,
            optional=True,
            group_only=True,
        ),
        "measure": FormQuestion(
            "Risk measure",
            "What the SCR is measured by. Solvency II uses VaR.",
            choices={"var": "VaR", "tvar": "TVaR"},
            group_only=True,
        ),
        "level": FormQuestion("Level", "Solvency II uses 99.5%.", "percent", group_only=True),
        "paths": FormQuestion(
            "Paths",
            "Optional. If empty: the number of shared scenarios, or else about 100,000, using all rows equally often.",
            optional=True,
            group_only=True,
        ),
        "seed": FormQuestion("Seed", "Any whole number. The same seed gives the same paths.", group_only=True),
        "scenarios": FormQuestion(
            "Scenario set", "Optional. The folder of a published scenario set.", optional=True, group_only=True
        ),
    },
)

ENTITIES = Form(
    "Entities",
    "One row for each company. A holding without a file needs only a row here, with The year's results as its figures.",
    {
        "id": FormQuestion("Id", "A short name in lower case. The other sheets may use it or the name."),
        "name": FormQuestion("Name", "The name in the report."),
        "currency": FormQuestion("Currency", "The currency of its files and of its amounts here, such as EUR."),
        "unit": FormQuestion("Unit", f"The unit of its files and of its amounts here: {_UNIT}"),
        "figures": FormQuestion(
            "Figures are",
            "The year's results: gains and losses, which are added to the opening own funds. "
            "Closing balance sheet: all assets and liabilities at the end of the year.",
            choices={"results": "The year's results", "closing": "Closing balance sheet"},
        ),
        "opening": FormQuestion(
            "Opening own funds", "Assets less liabilities at the start of the year, in this row's unit.", "amount"
        ),
        "rate": FormQuestion("Tax rate", "Optional. Empty: no tax is computed.", "percent", optional=True),
        "recoverable": FormQuestion(
            "Recoverable tax",
            f"With a tax rate: the most tax relief that a loss can bring, or {UNLIMITED}.",
            "amount",
            optional=True,
        ),
        "scenario_set": FormQuestion(
            "Scenario set", "Optional. The id of the published set that its files were run on.", optional=True
        ),
        "submission": FormQuestion(
            "Submission",
            "Optional. The folder or packed file of an entity that describes itself. Then give only its id.",
            optional=True,
            group_only=True,
        ),
    },
)

TABLES = Form(
    "Tables",
    "One row for each table of simulations. A table has one row for each simulated year.",
    {
        "id": FormQuestion("Table", "A short name, which the sheet Entries uses."),
        "file": FormQuestion("File", "Excel, CSV or Parquet, in this workbook's folder."),
        "sheet": FormQuestion("Sheet", "For an Excel file.", optional=True),
        "key_column": FormQuestion("Key column", "The column that numbers the simulations, if there is one."),
        "key": FormQuestion(
            "Rows are",
            "Is simulation 7 here the same scenario as simulation 7 elsewhere: in no other table (Own sample), in "
            "this entity's other tables, or in all that say so? A matrix cannot move what the whole group shares.",
            choices={
                "none": "Own sample",
                "entity": "Same scenarios within the entity",
                "path": "Same scenarios across the group",
                "economic": "Economic scenarios of the set",
                "natcat": "Nat-cat years of the set",
            },
        ),
        "reading": FormQuestion(
            "Reading",
            "Only if a message asks for it, such as: header_row=3; decimal=,",
            optional=True,
        ),
    },
)

ENTRIES = Form(
    "Entries",
    "One row for each column of your files. Add a row with a fixed amount for what they lack, such as premiums.",
    {
        "entity": FormQuestion("Entity", "Whose figure it is."),
        "table": FormQuestion("Table", "From the sheet Tables."),
        "column": FormQuestion("Column", "Its header in that table."),
        "category": FormQuestion(
            "Meaning",
            "Loss: a positive number is bad. Gain: a positive number is good, so losses written as negative numbers "
            "are a Gain. Asset and Liability are closing values. A Total of other columns is not counted again.",
            choices={
                "loss": "Loss (positive is bad)",
                "gain": "Gain (positive is good)",
                "asset": "Asset (closing value)",
                "liability": "Liability (closing value)",
                "total": "Total (of other columns)",
                "weight": "Weight (of the row)",
                "unused": "Not used",
            },
        ),
        "id": FormQuestion("Id", "A short name in lower case."),
        "name": FormQuestion("Name", "The name in the report.", optional=True),
        "value": FormQuestion("Fixed amount", "In place of a table and a column.", "amount", optional=True),
        "risk_type": FormQuestion("Risk type", "Optional, such as market or non_life.", optional=True),
        "tax_base": FormQuestion("Tax base", "For a closing value of a taxed entity.", "amount", optional=True),
    },
)

OWNERSHIP = Form(
    "Ownership",
    "Who owns whom. An entity with two parents has two rows.",
    {
        "subsidiary": FormQuestion("Subsidiary", "The entity that is owned."),
        "parent": FormQuestion("Parent", f"The entity that owns it, or {NOBODY} if no entity of this workbook does."),
        "share": FormQuestion("Share", "The parent's share, such as 100%.", "percent"),
        "included": FormQuestion(
            "Stake in opening own funds",
            "How much of the parent's opening own funds on the sheet Entities is this stake, in the parent's unit; "
            "0 if they leave it out. It comes off, so as not to count twice. The parent's entries must leave it out.",
            "amount",
        ),
        "limited_liability": FormQuestion(
            "Limited liability",
            "Optional. Yes if the parent would let the subsidiary fail. Empty: it bears a deficit in full.",
            choices=_YES_NO,
            optional=True,
        ),
    },
    group_only=True,
)

TREATIES = Form(
    "Treaties",
    "Reinsurance that your files do not allow for yet. All amounts are in the cedant's currency and unit.",
    {
        "name": FormQuestion("Treaty", "Its name."),
        "kind": FormQuestion(
            "Kind",
            "An excess of loss applies to the year's total of what it covers, not to each claim.",
            choices={"quota_share": "Quota share", "excess_of_loss": "Excess of loss (annual)"},
        ),
        "cedant": FormQuestion("Cedant", "The entity that is protected."),
        "reinsurer": FormQuestion("Reinsurer", f"An entity of the group, or {EXTERNAL}."),
        "covers": FormQuestion("Covers", "The cedant's entries, by id, name or column, with ; between them."),
        "share": FormQuestion("Share", "The share that is ceded, such as 30%. 100% for a whole layer.", "percent"),
        "attachment": FormQuestion("Attachment", "Excess of loss: what the cedant bears first.", "amount"),
        "limit": FormQuestion("Limit", f"Excess of loss: the width of the layer, or {UNLIMITED}.", "amount"),
        "premium": FormQuestion(
            "Premium",
            "The amount that the cedant pays, less commission. 0 if the files or the covers allow for it.",
            "amount",
        ),
        "default_risk": FormQuestion(
            "Default risk",
            "Optional. No if a reinsurer of the group pays even when it is insolvent.",
            choices=_YES_NO,
            optional=True,
            group_only=True,
        ),
    },
)

RATES = Form(
    "Exchange rates",
    "One row for each currency other than the group's.",
    {
        "currency": FormQuestion("Currency", "Such as USD."),
        "opening": FormQuestion("Opening", "Group currency for one unit of it: 0.90 if one USD is worth 0.90 EUR."),
        "closing": FormQuestion(
            "Closing", "The same at the end of the year: a number, or a variable like scenario.usd."
        ),
    },
    group_only=True,
)

ACKNOWLEDGEMENTS = Form(
    "Acknowledgements",
    "Optional. One row for each warning that you have looked into, and whose input is right as it is.",
    {
        "id": FormQuestion("Warning", "Its id, as it is printed in brackets after the warning."),
        "reason": FormQuestion("Reason", "Why the input is right. The run keeps this, and the report shows it."),
    },
    optional=True,
)

LISTS = (ENTITIES, TABLES, ENTRIES, OWNERSHIP, TREATIES, RATES, ACKNOWLEDGEMENTS)
"""The sheets that have a row for each item."""
CORRELATION_ABOUT = (
    "Between the entities' total results: a positive number means that two do badly together. One triangle is enough."
)
