"""The transposed layout: one row for each entry, and one column for each simulation."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from collector.interface import reading
from collector.interface.doubts import doubt
from collector.interface.problems import Place, join_first
from collector.interface.tables.layouts.base import Headers, Layout

if TYPE_CHECKING:
    from collector.interface.reading import Sheet
    from collector.interface.storage.files import Files

_NUMBERED = re.compile(r"([^\d%]*?)(\d{1,15})(?:\.0)?")


class TransposedLayout(Layout):
    accepts = ("first_key", "years")
    splits_keys = True

    label_column: str | None = None
    """In the transposed layout, the column that names the entries. Default: the first."""

    def headers(self, columns: Sequence[str]) -> Headers:
        return {self.label_column: "text"} if self.label_column else {}

    def open(self, files: "Files", name: str, columns: Sequence[str]) -> "Sheet":
        """As in a matrix, the rows have labels, and none of them is a total of simulations."""
        return reading.open_table(files, name, self, matrix=True)

    def headers_in(self, sheet: "Sheet", columns: Sequence[str]) -> Headers:
        return {self._label(sheet): "text", **dict.fromkeys(self._keys(sheet), "number")}

    def to_wide(self, sheet: "Sheet", whole: "Sheet") -> "Sheet":
        label, keys = self._label(sheet), self._keys(sheet)
        if not keys or not len(sheet):
            remedy = "Head the columns with the simulations' numbers: 1, 2, 3."
            raise Place(sheet.label).refuse("there are no simulations.", remedy)
        wide = reading.transpose(sheet, label, self.key_header, keys)
        if others := [f'"{name}"' for name in sheet.columns if name not in keys and name != sheet.find(label)]:
            cause = f"these columns are not numbered like the simulations, and were left out: {join_first(others)}."
            wide.warnings.append(doubt("left-out-column", Place(sheet.label).problem(cause), *others))
        return wide

    def _label(self, sheet: "Sheet") -> str:
        return self.label_column or sheet.columns[0]

    def _keys(self, sheet: "Sheet") -> dict[str, int]:
        """Return the number in each header of the most common form, such as "17" or "Sim 17"."""
        label = sheet.find(self._label(sheet))
        found = [match for name in sheet.columns if name != label and (match := _NUMBERED.fullmatch(name))]
        usual = [form for form, _ in Counter(match[1] for match in found).most_common(1)]
        numbered = {match[0]: int(match[2]) for match in found if match[1] in usual}
        return numbered if 2 * len(numbered) >= len(sheet.columns) - 1 else {}
