"""A verdict on every number that a paper prints, computed from the numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from srmlib.criteria import NAMES as CRITERIA
from srmlib.data import DataError

VERDICTS = ("reproduced", "explained", "unexplained")
KINDS = ("estimate", "criterion", "curve")
_GREEK = "alpha|beta|gamma|delta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|psi|omega"
# A DataFrame, or {row: {column: number}}, labelled as in the file of printed numbers.
Cells: TypeAlias = pd.DataFrame | Mapping[Any, Mapping[str, float]]


def label(key: object) -> str:
    """A table's, row's or column's name as text: 1, 1.0 and "1" are the same row."""
    return f"{key:.12g}" if isinstance(key, float) else str(key)


def _place(printed: str) -> int:
    """The power of ten of the last printed digit."""
    return int(Decimal(printed).as_tuple().exponent)


def agrees(printed: str, value: float) -> bool:
    """Whether `value` is within one unit in the last digit of `printed`."""
    if not math.isfinite(value):
        return False
    return abs(Decimal(str(value)) - Decimal(printed)) <= Decimal(1).scaleb(_place(printed))


def _one_digit_apart(a: str, b: str) -> bool:
    """Whether one digit was added, dropped or changed."""

    def shortened(text: str) -> set[tuple[int, str]]:
        return {(i, text[:i] + text[i + 1 :]) for i, c in enumerate(text) if c.isdigit()}

    short, long = sorted((a, b), key=len)
    dropped = any(rest == short for _, rest in shortened(long))
    return a != b and (dropped or bool(shortened(a) & shortened(b)))


def _kind(column: str) -> str:
    """What a column holds, by its name. One named after a model tabulates that model's curve."""
    if column in ("loglik", *CRITERIA):
        return "criterion"
    return "estimate" if re.fullmatch(rf"(\w|{_GREEK})_?\d*", column) else "curve"


class _Deviation(NamedTuple):
    value: float
    digits: str  # that the value has to match
    inferred: bool


@dataclass
class _Entry:
    printed: str
    kind: str
    standard: float | None = None
    corrected: float = math.nan
    deviations: dict[str, _Deviation] = field(default_factory=dict)  # by cause
    follows_standard: bool = True  # false where the standard formula could agree only by chance
    tried: str = ""
    source_of: str = ""  # the constant that was fitted to this very number

    def judge(self, where: str) -> tuple[float, str, str, bool]:
        """The recomputed number, the verdict, its cause, and whether that rests on inference."""
        if self.standard is None:
            raise DataError(f"{where} has not been entered in the ledger")
        if self.source_of:
            cause = f"It supplied {self.source_of}, and so is no evidence for that"
            return self.standard, "unexplained", cause, False
        if self.follows_standard and agrees(self.printed, self.standard):
            return self.standard, "reproduced", "", False
        for cause, (value, digits, inferred) in self.deviations.items():
            if agrees(digits, value):
                return value, "explained", cause, inferred
        if not self.tried:
            raise DataError(
                f"{where} is printed as {self.printed} but recomputed as {self.standard:.12g}: "
                "explain it, or record what was tried"
            )
        return self.standard, "unexplained", self.tried, False


class Ledger:
    """The printed numbers of one paper, and the evidence on each.

    `enter` every cell, offer deviations with `explain` and `slip`, and say what was `tried` for the
    rest. None of them sets a verdict: `frame` computes it.
    """

    def __init__(self, published: Path) -> None:
        rows = pd.read_csv(published, dtype=str, keep_default_na=False)
        kinds = rows["kind"] if "kind" in rows else rows["column"].map(_kind)
        if unknown := set(kinds) - set(KINDS):
            raise DataError(f"{published.name} has the kind {unknown.pop()!r}. Choose from {KINDS}")
        cells = rows[["table", "row", "column"]].itertuples(index=False, name=None)
        self._entries = dict(zip(cells, map(_Entry, rows["printed"], kinds), strict=True))
        if len(self._entries) < len(rows):
            raise DataError(f"{published.name} lists a cell twice")

    def printed(self, table: object) -> pd.DataFrame:
        """A table as the paper prints it, as text. `.astype(float)` gives the numbers."""
        rows: dict[str, dict[str, str]] = {}
        for (number, row, column), entry in self._entries.items():
            if number == label(table):
                rows.setdefault(row, {})[column] = entry.printed
        if not rows:
            raise DataError(f"the paper has no printed numbers in table {table}")
        return pd.DataFrame(list(rows.values()), index=list(rows))

    def enter(self, table: object, standard: Cells, corrected: Cells) -> None:
        """Enter cells by the standard formula on the paper's inputs, and by correct mathematics.

        Use NaN where no finite estimate exists. Cells that the paper does not print are ignored.
        """
        right = {id(entry): value for entry, value in self._cells(table, corrected)}
        for entry, value in self._cells(table, standard):
            if id(entry) not in right:
                raise DataError(f"table {table}: {entry.printed} has no corrected value")
            entry.standard, entry.corrected = value, right[id(entry)]

    def explain(
        self, table: object, values: Cells, cause: str, inferred: bool = False, only: bool = False
    ) -> None:
        """Offer the numbers that a named deviation gives. The first offer that agrees counts.

        `inferred` says that it uses a constant fitted to the printed numbers. `only` says that
        these cells do not follow the standard formula, so that agreeing with it counts for nothing.
        """
        for entry, value in self._cells(table, values):
            entry.deviations[cause] = _Deviation(value, entry.printed, inferred)
            entry.follows_standard &= not only

    def slip(
        self, table: object, value: Cells, mended: str, evidence: str, inferred: bool = False
    ) -> None:
        """Offer one cell as a slip of one digit: its computed `value` has to give `mended`."""
        [(entry, number)] = self._cells(table, value)
        if not _one_digit_apart(entry.printed, mended):
            raise DataError(f"{entry.printed} and {mended} do not differ by one digit")
        cause = f"A slip of one digit for {mended}: {evidence}"
        entry.deviations[cause] = _Deviation(number, mended, inferred)

    def supplied(self, table: object, row: object, columns: list[str], constant: str) -> None:
        """Record the cells from which a constant was inferred. It cannot explain them."""
        for entry, _ in self._cells(table, {row: dict.fromkeys(columns, math.nan)}):
            entry.source_of = constant

    def tried(self, table: object, row: object, columns: list[str], attempts: str) -> None:
        """Record what was tried, for those of the cells that stay unexplained."""
        for entry, _ in self._cells(table, {row: dict.fromkeys(columns, math.nan)}):
            entry.tried = attempts

    def frame(self) -> pd.DataFrame:
        """The ledger: one row for each printed number, in the published order."""
        rows = []
        for (table, row, column), entry in self._entries.items():
            where = f"table {table}, row {row}, column {column}"
            value, verdict, cause, inferred = entry.judge(where)
            # More digits than were printed, but not so many that they depend on the processor.
            digits = len(Decimal(entry.printed).as_tuple().digits)
            decimals = max(0, (2 if digits < 7 else 1) - _place(entry.printed))
            recomputed = f"{value:z.{decimals}f}" if math.isfinite(value) else ""
            right = agrees(entry.printed, entry.corrected)
            shown = max(6, digits + 1)
            corrected = f"{entry.corrected:z.{shown}g}" if math.isfinite(entry.corrected) else ""
            found = recomputed, corrected, verdict, cause, entry.kind, right, inferred
            rows.append((table, row, column, entry.printed, *found))
        names = "table row column printed recomputed corrected verdict cause kind right inferred"
        return pd.DataFrame(rows, columns=names.split())

    def _cells(self, table: object, values: Cells) -> Iterator[tuple[_Entry, float]]:
        rows = values.to_dict("index") if isinstance(values, pd.DataFrame) else values
        given = {
            (label(table), label(row), label(column)): value
            for row, columns in rows.items()
            for column, value in columns.items()
        }
        known = [key for key in given if key in self._entries]
        if not known:
            raise DataError(f"table {table} prints none of these cells: {list(given)[:3]}")
        return ((self._entries[key], float(given[key])) for key in known)
