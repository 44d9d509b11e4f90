"""Read an opening yield curve from a table such as EIOPA's, and give an imported or historical set its curves."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from collector.arrays import Floats
from collector.interface.loading.scenario_tables import refuse_rows, require_rows, variable_name
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.reading import Sheet, open_table
from collector.interface.specs.fields import AnyCase, Currency, Model
from collector.interface.specs.scenario import YieldCurve, check_rising
from collector.interface.storage.files import Files, beside
from collector.scenarios.economic.parameters import Maturities, OpeningCurveSpec, spot_name
from collector.scenarios.pairing import EconomicPart

_EIOPA_PARAMETERS = set(map(variable_name, ("", "Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA")))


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
    sheet = open_table(files, beside(naming_file, curve.file), curve, (curve.column,))
    require_rows(sheet)
    first = sheet.columns[0]
    maturities, rates = (_numbers(sheet, column) for column in (first, curve.column))
    # EIOPA's workbook has the parameters of the extrapolation between the header and the first maturity.
    labels = [variable_name(text) for text in sheet.text(first)]
    body = np.cumsum([label not in _EIOPA_PARAMETERS for label in labels]) > 0
    body[-1] = True
    rising = np.diff(np.where(body, maturities, 0), prepend=0) > 0
    remedy = "The first column gives the maturity in years, shortest first."
    refuse_rows(sheet, first, body & ~rising, "this is not a maturity above the one before.", remedy)
    cause, remedy = "this is not a rate between -100% and 100%.", "Give spot rates as decimals: 0.03 for 3%."
    refuse_rows(sheet, curve.column, body & ~((rates > -1) & (rates <= 1)), cause, remedy)
    problems.extend((), sheet.warnings)
    return OpeningCurveSpec(maturities=maturities[body].tolist(), rates=rates[body].tolist())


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
