"""A column of cells, and numbers as people write them. A column is read in one convention."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from srmlib.data import Array, DataError
from srmlib.reading import names
from srmlib.reading.dates import is_date
from srmlib.reading.options import Reading, hint

NUMBER = re.compile(
    r"[+-]?(?:\d+(?:[ '’\xa0\u202f\u2009]\d{3}|[.,]\d+)*\.?|[.,]\d+)(?:[eE][+-]?\d+)?"
)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234: a thousand or about one?
_LABEL = re.compile(r"(?i)^(?:week|wk|w|day|month|sprint|#) ?(?=\d+$)")
_SUFFIX = re.compile(r"(?<=\d) ?([A-Za-z]+)$")
UNSAVED = "=formula"  # stands for a formula whose result the workbook does not hold
LONGEST_VALUE = 80  # characters


def is_number(cell: str) -> bool:
    """Whether a cell is a number, perhaps labelled ("Week 3") or with a unit ("9 h")."""
    suffix = _SUFFIX.search(cell)
    bare = cell[: suffix.start()] if suffix and names.unit(suffix[1]) else _LABEL.sub("", cell)
    return bool(NUMBER.fullmatch(bare))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return len(cell) <= LONGEST_VALUE and (cell.isdecimal() or is_number(cell) or is_date(cell))


@dataclass(eq=False)
class Column:
    """A column's cells as text. `place` names the row of a cell as the user sees it."""

    name: str
    index: int  # in the grid's rows
    position: int  # in the file, from 1
    cells: list[str]
    place: Callable[[int], str]
    role: str = ""
    unit: str = ""

    def __str__(self) -> str:
        return f'column "{self.name[:80]}"' if self.name else f"column {self.position}"

    @property
    def key(self) -> str:
        """What to pass as an option to choose this column."""
        return self.name or str(self.position)

    def mostly(self, test: Callable[[str], object]) -> bool:
        sample = [cell for cell in self.cells[:200] if cell]
        return bool(sample) and 2 * sum(bool(test(cell)) for cell in sample) >= len(sample)

    def holds_values(self) -> bool:
        return self.mostly(is_value)

    def repeats(self) -> bool:
        return len(set(self.cells)) < len(self.cells)

    def about(self, i: int, why: str) -> str:
        """A sentence about one cell, which says where it is."""
        cell = self.cells[i]
        if cell == UNSAVED:
            cell, why = "a formula", "has no saved result. Open the workbook and save it again"
        shown = repr(cell[:40]) if cell else "the cell"
        return f"{self.place(i)}, {self}: {shown} {why}"

    def fail(self, i: int, why: str) -> NoReturn:
        raise DataError(self.about(i, why))

    def refuse(self, wrong: NDArray[np.bool_], why: str) -> None:
        if wrong.any():
            self.fail(int(wrong.argmax()), why)


def shown_mark(cells: list[str]) -> str:
    """The decimal mark that the first unambiguous number shows, or ""."""
    for cell in cells:
        if ("." in cell or "," in cell) and not GROUPED.fullmatch(cell) and NUMBER.fullmatch(cell):
            last = cell[max(cell.rfind("."), cell.rfind(","))]
            return "point" if (last == ".") == (cell.count(last) == 1) else "comma"
    return ""


def _settle_mark(column: Column, cells: list[str], commas: bool, reading: Reading) -> str:
    """The decimal mark of a column in which every number with a mark is like 1.234 or 1,234."""
    i = next((i for i, cell in enumerate(cells) if GROUPED.fullmatch(cell)), None)
    if i is None:
        return "point"
    point, mark = "." in cells[i], ""
    valid = [cell for cell in cells if GROUPED.fullmatch(cell) or cell.isdecimal()]
    mixed = any(map(str.isdecimal, valid))  # 950 beside "1,234"
    large = np.array([float(re.sub("[.,]", "", cell)) for cell in valid])
    small = np.array([float(cell.replace(",", ".")) for cell in valid])
    whole = column.role in ("counts", "cumulative") and np.modf(small)[0].any() and mixed
    if whole or (column.role != "gaps" and in_order(large) and not in_order(small)):
        mark = "comma" if point else "point"
    elif (point and column.name == "failure_time") or (commas and (point or mixed)):
        mark = "point"
    if not mark:
        column.fail(
            i, f"may hold a decimal or a thousands mark. Pass {hint('decimal', 'point', 'comma')}"
        )
    other = hint("decimal", "comma" if mark == "point" else "point")
    meaning = "decimal" if point == (mark == "point") else "thousands"
    reading.note(f"The mark in {cells[i]} was read as a {meaning} mark; {other} changes that.")
    return mark


def in_order(values: NDArray) -> bool:
    """Whether the values never fall, or never rise."""
    return bool((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all())


def numbers(column: Column, reading: Reading, usual: str = "", commas: bool = False) -> Array:
    """A column's numbers. `usual` is the decimal mark in other columns; `commas` says that
    commas separate the file's cells."""
    cells, mark = column.cells, reading.use("decimal")
    if re.search(r"[^\d.,\n]", "\n".join(cells)):
        suffix = _SUFFIX.search(cells[0])
        if suffix and names.unit(suffix[1]):
            column.unit = names.unit(suffix[1])
            ends = [_SUFFIX.search(cell) for cell in cells]
            same = [bool(end and names.unit(end[1]) == column.unit) for end in ends]
            column.refuse(~np.array(same), f"is not in {column.unit}s, as the first row is")
            cells = [_SUFFIX.sub("", cell) for cell in cells]
        elif column.role in ("period", "number", "id", "time"):
            cells = [_LABEL.sub("", cell) for cell in cells]
    mark = mark or shown_mark(cells) or usual or _settle_mark(column, cells, commas, reading)
    point, group = (".", ",") if mark == "point" else (",", ".")
    groups = f"[{group} '’\xa0\u202f\u2009]"
    form = re.compile(
        rf"[+-]?(?=[{point}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:(?:,\d\d)*{groups}\d{{3}})+)"
        rf"(?:[{point}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for i, cell in enumerate(cells):
        if cell.isdecimal() or cell.replace(point, "", 1).isdecimal() or form.fullmatch(cell):
            continue
        if not cell:
            column.fail(i, "is empty. An empty cell is not zero: fill it in or delete the row")
        how = f" with a decimal {mark}; see {hint('decimal', 'MARK')}"
        column.fail(i, "is not a number" + (how if NUMBER.fullmatch(cell) else ""))
    text = "\n".join(cells)
    if mark == "comma" and "," in text:
        reading.note("Commas in numbers were read as decimal commas.")
    text, removed = re.subn(groups, "", text)
    if removed:
        reading.note(f"Thousands separators were removed from {column}.")
    values = np.array(text.replace(",", ".").split("\n"), dtype=float)
    column.refuse(np.abs(values) > 1e100, "is too large")
    return values
