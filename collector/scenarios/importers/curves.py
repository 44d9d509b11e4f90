"""Read an opening yield curve from a table such as EIOPA's, and give an imported or historical set its curves."""

import re
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from collector.arrays import Floats
from collector.interface.loading.scenario_tables import refuse_rows, require_rows, variable_name
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.reading import Sheet, is_workbook, open_table, sheet_names
from collector.interface.reading.grid import UNNAMED
from collector.interface.specs.fields import AnyCase, Currency, Model
from collector.interface.specs.scenario import YieldCurve, check_rising
from collector.interface.storage.files import Files, beside
from collector.scenarios.economic.parameters import Maturities, OpeningCurveSpec, spot_name
from collector.scenarios.importers.columns import optional_column, stated_column
from collector.scenarios.pairing import EconomicPart

_EIOPA_PARAMETERS = {"coupon_freq", "llp", "convergence", "ufr", "alpha", "cra", "va"}
_NO_VA, _WITH_VA = "RFR_spot_no_VA", "RFR_spot_with_VA"
_MATURITY = tuple(name + unit for name in ("maturity", "term", "tenor") for unit in ("", "years", "months"))


class CurveSource(Model):
    currency: Currency
    opening: OpeningCurveSpec | None = None
    """The curve at the start. Without `variables` it is also the curve of every scenario."""
    maturities: Maturities | None = None
    """Absent: those of the opening curve."""
    variables: list[str] | None = None
    """For each maturity, the imported variable that holds it."""
    quoted: Annotated[Literal["annual", "continuous", "price", "change"], AnyCase] | None = None
    """What the variables are: spot rates with annual or continuous compounding, prices of zero-coupon bonds that
    pay 1, or changes to the opening curve."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_rising(self.maturities)
        if self.opening is None and (self.variables is None or self.quoted == "change"):
            raise ValueError("there is no opening curve. Add one.")
        if self.variables is not None and len(self.variables) != len(self.maturities or []):
            raise ValueError("maturities and variables differ in length. Give one variable for each maturity.")
        if (self.variables is None) != (self.quoted is None):
            raise ValueError('variables and quoted go together. Give both, as in quoted = "annual", or neither.')
        return self


def written_out(curve: OpeningCurveSpec, files: Files, naming_file: str, problems: Problems) -> OpeningCurveSpec:
    """Return the curve with its maturities and rates in place of the file that holds them."""
    if curve.file is None or curve.column is None:
        return curve
    name, guessed = beside(naming_file, curve.file), []
    if curve.sheet is None and is_workbook(files, name) and set(sheet_names(files, name)) >= {_NO_VA, _WITH_VA}:
        curve = curve.model_copy(update={"sheet": _NO_VA})
        remedy = f'Set sheet to "{_NO_VA}" to confirm that, or to "{_WITH_VA}".'
        guessed.append(Place(name).problem("the curve without the volatility adjustment was taken.", remedy))
    column = str(curve.column)
    sheet = open_table(files, name, curve, (column,), unnamed=True)
    require_rows(sheet)
    column = stated_column(sheet, column)
    first = _maturity_column(sheet, column, curve.maturity_column)
    maturities, rates = _numbers(sheet, first) / _per_year(sheet, first), _numbers(sheet, column)
    # EIOPA's workbook has the parameters of the extrapolation between the header and the first maturity.
    labels = [variable_name(text) for text in sheet.text(first)]
    start = int(np.argmax(~np.isnan(maturities)))
    is_eiopa = len(_EIOPA_PARAMETERS.intersection(labels[:start])) > 1
    passed = np.isin(labels[:start], list(_EIOPA_PARAMETERS)) | np.isnan(rates[:start]) | is_eiopa
    body = np.arange(len(sheet)) >= (start if passed.all() else 0)
    rising = np.diff(np.where(body, maturities, 0), prepend=0) > 0
    remedy = "Give the maturity in years, shortest first. If another column has it, set maturity_column."
    refuse_rows(sheet, first, body & ~rising, "this is not a maturity above the one before.", remedy)
    cause, remedy = "this is not a rate between -100% and 100%.", "Give spot rates as decimals: 0.03 for 3%."
    refuse_rows(sheet, column, body & ~((rates > -1) & (rates <= 1)), cause, remedy)
    if first.startswith(UNNAMED) and not (is_eiopa or curve.maturity_column):
        shown = join_first([f"{maturity:g}" for maturity in maturities[body]], 4)
        cause = f"the column without a header was taken for the maturities in years: {shown}."
        guessed.append(Place(sheet.label).problem(cause, f'Head it "maturity", or set maturity_column = "{first}".'))
    problems.extend((), [*sheet.warnings, *guessed])
    return OpeningCurveSpec(maturities=maturities[body].tolist(), rates=rates[body].tolist())


def _maturity_column(sheet: Sheet, rates: str, stated: str | None) -> str:
    """Return the column with a usual name, or else the first one, unless that only numbers the rows."""
    if named := optional_column(sheet, stated, _MATURITY, "maturity_column"):
        return named
    others = [column for column in sheet.columns if column != rates]
    values = {column: numbers[~np.isnan(numbers)] for column in others[:3] for numbers in [_numbers(sheet, column)]}
    # Rates stay below 1, and maturities do not.
    fitting = [
        column for column, numbers in values.items() if numbers.max(initial=0) >= 1 or _spells_terms(sheet, column)
    ]
    if not fitting:
        remedy = 'Add a first column "maturity", in years, or set maturity_column.'
        raise Place(sheet.label).refuse("there is no column of maturities.", remedy)
    first = values[fitting[0]]
    if len(first) and first[0] <= 1 and (np.diff(first) == 1).all():
        rivals = [c for c in fitting[1:] if _may_be_maturities(values[c]) and not np.array_equal(values[c], first)]
        if rivals and not fitting[0].startswith(UNNAMED):
            cause = f'the maturities could be in "{fitting[0]}" or in "{rivals[0]}".'
            raise Place(sheet.label).refuse(cause, "Say which with maturity_column.")
        return (rivals or fitting)[0]
    return fitting[0]


def _spells_terms(sheet: Sheet, column: str) -> bool:
    return any(re.fullmatch(r"\d+ ?[a-z]+", text, re.IGNORECASE) for text in sheet.text(column))


def _may_be_maturities(values: Floats) -> bool:
    """They rise, in whole months."""
    return bool(
        len(values) and (np.diff(values) > 0).all() and np.allclose(12 * values, np.rint(12 * values), atol=0.05)
    )


def _per_year(sheet: Sheet, column: str) -> int:
    """Return 12 if the header or the row of units says months."""
    words = " ".join([column, *sheet.captions.get(column, ()), *sheet.text(column)[:1]])
    if re.search(r"(?<![a-z])(days?|tagen?|jours|weeks?)(?![a-z])", words, re.IGNORECASE):
        raise Place(sheet.label).refuse(f'the maturities in "{column}" are days or weeks.', "Give years or months.")
    return 12 if re.search(r"(?<![a-z])(months?|monaten?|monat|mois)(?![a-z])", words, re.IGNORECASE) else 1


def _numbers(sheet: Sheet, column: str) -> Floats:
    """Return a column with NaN for each cell that is no number."""
    return np.array([sheet.number_or_none(text) if text else None for text in sheet.text(column)], dtype=np.float64)


def with_curve(
    part: EconomicPart, name: str, source: CurveSource, files: Files, file: str, problems: Problems
) -> EconomicPart:
    """Return the part with a curve, whose spot rates become the variables `NAME_spot_MATURITY`."""
    place = Place(file, f"curves.{name}")
    given = written_out(source.opening, files, file, problems).spot_curve() if source.opening else None
    maturities = source.maturities or (given.maturities if given else [])
    opening = [given.rate(maturity) for maturity in maturities] if given else None
    shape = next(iter(part.variables.values())).shape if part.variables else (1, len(part.keys))
    spots = [np.full(shape, rate) for rate in opening or [0.0] * len(maturities)]
    if source.variables is None:
        cause = f'the curve "{name}" is the same in every scenario.'
        problems.warn(place.problem(cause, "What is discounted on it carries no interest rate risk."))
    for position, variable in enumerate(source.variables or []):
        if variable not in part.variables:
            remedy = did_you_mean(variable, part.variables, "Name an imported variable, in lower case.")
            raise place.refuse(f'there is no variable "{variable}".', remedy)
        spots[position] = _annual(part.variables[variable], source.quoted, maturities[position], spots[position])
        if not (spots[position] > -0.2).all() or np.median(spots[position]) > 0.6:
            cause = f'"{variable}" gives no plausible spot rates when it is quoted as "{source.quoted}".'
            raise place.refuse(cause, "Check quoted, and set percent = true for a variable that has 3 for 3%.")
    names = [f"{name}_{spot_name(maturity)}" for maturity in maturities]
    kept = {variable: v for variable, v in part.variables.items() if variable not in (source.variables or [])}
    if name in part.curves or any(variable in kept for variable in names):
        raise place.refuse("the set has this curve or its variables already.", "Give it another name.")
    curve = YieldCurve(currency=source.currency, maturities=maturities, variables=names, opening=opening)
    return replace(part, variables=kept | dict(zip(names, spots, strict=True)), curves={**part.curves, name: curve})


def _annual(values: Floats, quoted: str | None, maturity: float, opening: Floats) -> Floats:
    with np.errstate(all="ignore"):
        match quoted:
            case "continuous":
                return np.expm1(values)
            case "price":
                return np.expm1(-np.log(values) / maturity)
            case "change":
                return opening + np.cumsum(values, axis=0)
    return values
