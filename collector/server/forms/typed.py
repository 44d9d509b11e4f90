"""Read what is typed into a form as the workbook's answers are read. A problem's place is the key of its field."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from collector.errors import InputError, Problem
from collector.interface.problems import Place, Problems
from collector.interface.reading.numbers import MARKS, number_text, read_number
from collector.interface.specs.documents import parse_document
from collector.interface.workbook.answers import Answers, Cell
from collector.interface.workbook.questions import FormQuestion

Texts = Mapping[str, str]
Questions = Mapping[str, FormQuestion]
YES_NO = {"yes": "Yes", "no": "No"}


class Typed(Answers):
    """A text box has no number format, so whatever has two readings is refused with both."""

    @classmethod
    def of(cls, questions: Questions, texts: Texts) -> "Typed":
        cells = {key: Cell(Place("", key), texts.get(key, "").strip()) for key in (*questions, *texts)}
        return cls(Place(""), questions, cells, Problems())

    def number(self, key: str, required: bool = True) -> float | None:
        if (text := self.text(key, required)) is None:
            return None
        shape = self.questions[key].shape
        readings = sorted({each for mark in MARKS if (each := read_number(text, mark)) is not None}, key=abs)
        if not readings:
            self.refuse(key, f'"{text}" is not a number.', "Write it in digits, without words.")
        elif shape == "percent" and "%" not in text:
            return self._unmarked_percentage(key, text, readings[0])
        elif shape == "amount" and "%" in text:
            self.refuse(key, f'"{text}" is a percentage.', "Give the amount.")
        elif len(readings) > 1 and (shape == "amount" or (shape == "word" and "," in text)):
            small, large = map(amount_text, readings)
            self.refuse(key, f'"{text}" has two readings.', f"Write {large} or {small}.")
        else:
            return readings[0]
        return None

    def _unmarked_percentage(self, key: str, text: str, value: float) -> float | None:
        if 0 < abs(value) <= 1:
            meanings = f"{percent_text(value)} or {number_text(value)}%"
            self.refuse(key, f'"{text}" could mean {meanings}.', "Write it with the percent sign.")
            return None
        return float(Decimal(repr(value)).scaleb(-2))

    def share(self, key: str) -> float | None:
        share = self.number(key)
        if share is not None and not 0 <= share <= 1:
            self.refuse(key, f"{percent_text(share)} is not a share.", "Write a percentage from 0% to 100%.")
        return share

    def whole(self, key: str, required: bool = True) -> int | float | None:
        if re.fullmatch(r"\d{1,30}|[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3}){0,5}", text := self.cells[key].text):
            return int(re.sub(r"\D", "", text))
        return super().whole(key, required)

    def choice(self, key: str, required: bool = True) -> str | None:
        """Ids are told apart exactly, although the workbook would take `a_b` and `a__b` for one word."""
        text = self.cells[key].text
        return text if text in self.questions[key].choices else super().choice(key, required)

    def amount_or_formula(self, key: str, required: bool = True) -> float | str | None:
        is_formula = re.search(r"[A-Za-z_]{2}|[*/]", self.cells[key].text) and self.has(key)
        return self.text(key) if is_formula else self.number(key, required)

    def ticked(self, prefix: str) -> list[str]:
        """Return what the ticked boxes whose keys start with `prefix` stand for."""
        return [key.removeprefix(prefix) for key in self.cells if key.startswith(prefix) and self.has(key)]

    def listed(self, key: str) -> list[str]:
        return [part.strip() for part in re.split("[;\n]", self.cells[key].text) if part.strip()]

    def forbid(self, keys: Any, reason: str) -> None:
        for key in filter(self.has, keys):
            self.refuse(key, f"this would not be used: {reason}.", "Empty the field, or change that answer.")

    def check(self, model: type[BaseModel], content: dict[str, Any]) -> None:
        """Note what the file's model finds wrong beside the field that it names. Earlier problems come first."""
        if self.problems.errors:
            return
        try:
            parse_document(model, content, "")
        except InputError as error:
            for each in error.problems:
                key = next((word for word in re.findall(r"\w+", each.place) if word in self.questions), each.place)
                self.problems.error(Problem(each.cause, each.remedy, place=key))


def percent_text(fraction: float) -> str:
    """Return the percentage that reads back as exactly this number."""
    return f"{Decimal(repr(fraction)).scaleb(2).normalize():f}%"


def amount_text(value: float | str | None) -> str:
    """Return a text with one reading: 1.1250 for 1.125, which could also be 1125."""
    if value is None or isinstance(value, str):
        return value or ""
    text = number_text(float(value))
    return text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))


def flag_text(flag: bool | None) -> str:
    return "" if flag is None else "yes" if flag else "no"


def as_written(value: Any) -> Any:
    """Return 1000 for 1000.0, as one would write it in a file."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
