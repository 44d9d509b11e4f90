"""The opening yield curve: read from a table such as EIOPA's, and interpolated."""

from dataclasses import dataclass

import numpy as np

from collector.arrays import Floats
from collector.interface.loading.scenario_tables import refuse_rows, require_rows, variable_name
from collector.interface.problems import Problems
from collector.interface.reading import Sheet, open_table
from collector.interface.storage.files import Files, beside
from collector.scenarios.economic.parameters import OpeningCurveSpec

USUAL_MATURITIES = (*map(float, range(1, 11)), 12.0, 15.0, 20.0, 25.0, 30.0, 40.0, 50.0, 60.0)
_EIOPA_PARAMETERS = [
    variable_name(name) for name in ("", "Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA")
]


@dataclass(frozen=True)
class SpotCurve:
    """Annually compounded spot rates, with constant forward rates between maturities and flat beyond the ends."""

    maturities: Floats
    rates: Floats

    @classmethod
    def of(cls, curve: OpeningCurveSpec) -> "SpotCurve":
        if curve.maturities is None:
            raise ValueError("The curve still names a file: pass it through written_out first.")
        return cls(np.array(curve.maturities), np.array(curve.rates))

    def at(self, maturity: float) -> float:
        if maturity in self.maturities or not self.maturities[0] < maturity < self.maturities[-1]:
            return float(np.interp(maturity, self.maturities, self.rates))
        log_growth = np.interp(maturity, self.maturities, self.maturities * np.log1p(self.rates))
        return round(float(np.expm1(log_growth / maturity)), 12)


def spot_name(maturity: float) -> str:
    """Return `spot_10` for ten years, and `spot_0_5` for half a year."""
    return f"spot_{maturity:g}".replace(".", "_")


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
