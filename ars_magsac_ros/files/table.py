"""Rows of fields, separated by spaces, tabs, commas or semicolons."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from . import FilePath
from .text import read_lines

# A spreadsheet's #REF! or #N/A is a damaged value, and not a comment.
_CELL_ERROR = r"(?:[A-Z/0]+[!?]|N/A)"
_COMMENT = re.compile(rf'^\s*(%|//|sep=.\s*$).*|(^\s*"|^|\s)#(?!{_CELL_ERROR}).*')
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_PREFIXES = {1: "nano", 1000: "micro", 1_000_000: "milli"}


@dataclass(frozen=True)
class Row:
    """One line's fields. Its errors name the file and the line."""

    path: FilePath
    line: int
    fields: list[str]
    separator: str = " "

    def error(self, problem: str) -> ValueError:
        line = f", line {self.line}" if self.line else ""  # 0 for what is not in a text file
        return ValueError(f"{self.path}{line}: {problem}")

    def expect(self, count: int, meaning: str) -> None:
        if len(self.fields) != count:
            raise self.error(f"has {len(self.fields)} fields instead of {count} ({meaning})")

    def numbers(self, start: int = 0, stop: int | None = None) -> list[float]:
        return [float(self._number(field)) for field in self.fields[start:stop]]

    def number(self, index: int) -> float:
        return float(self._number(self.fields[index]))

    def integer(self, index: int) -> int:
        value = Decimal(self._number(self.fields[index]))
        if value != int(value):
            raise self.error(f"{self.fields[index]!r} is not a whole number")
        return int(value)

    def stamp_ns(self, nanoseconds_per_unit: int, index: int = 0) -> int:
        """A field as a time. Decimal keeps the digits that a float would lose."""
        text = self._number(self.fields[index])
        if nanoseconds_per_unit == 1 and re.fullmatch(r"[0-9]\.[0-9]{0,11}[eE]\+?1[5-9]", text):
            raise self.error(f"the time {text} has lost digits, as happens in a spreadsheet")
        stamp = round(Decimal(text) * nanoseconds_per_unit)
        if not 0 <= stamp < 2**63:
            unit = _PREFIXES.get(nanoseconds_per_unit, "") + "seconds"
            raise self.error(f"{text} is out of range for a time in {unit}")
        return stamp

    def _number(self, field: str) -> str:
        text = field.replace("\N{MINUS SIGN}", "-")
        if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
            hint = "; write decimals with a point" if "," in "".join(self.fields) else ""
            raise self.error(f"{field[:40]!r} is not a finite number{hint}")
        return text


def read_rows(path: FilePath, *, headings: bool = True) -> Iterator[Row]:
    """The rows that hold data. With `headings`, lines of words above the first are skipped."""
    for number, line in read_lines(path):
        text = _COMMENT.sub("", line).strip()
        separator = next((mark for mark in ";,\t" if mark in text), " ")
        try:
            fields = _split(text, separator)
        except csv.Error as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        if not fields or (headings and _is_heading(fields)):
            continue
        headings = False
        yield Row(path, number, fields, separator)


def _is_heading(fields: list[str]) -> bool:
    """Only words: a damaged first row must be reported, because skipping it shifts all others."""
    value = (
        rf"#{_CELL_ERROR}|#+$|\W*[0-9]|.*\.[0-9]{{4}}|.*\.(?i:png|jpe?g|tiff?|bmp|p[gpn]m|webp)$"
    )
    return not any(re.match(value, word) or _NOT_FINITE.fullmatch(word) for word in fields)


def _split(line: str, separator: str) -> list[str]:
    if separator.isspace():
        fields = [field.strip('"') for field in line.split()]
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        fields = [cell.strip() for cell in cells]
    while fields and not fields[-1]:  # spreadsheets pad rows with empty cells
        fields.pop()
    return fields
