"""Rows of cells as tidy text: what every source is brought to, once it has been parsed."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, filterfalse, islice, zip_longest

from srmlib.data import DataError
from srmlib.reading import names
from srmlib.reading.cells import GROUPED, Row, has_value, is_date
from srmlib.reading.options import Reading, listed

Parsed = Iterable[Sequence[object]]  # rows as a parser gives them
MAX_ROWS = 5_000_000
MANY_CELLS = 2_000_000  # of a larger table, only the columns that may be needed are kept
FEW_COLUMNS = 6  # unless it has no more than these
TOP = 100  # the headings are among this many rows
MISSING = "NaN"  # fills a row that has no value, but must not be skipped as blank
# Full-width characters and the minus sign become ASCII, and invisible characters go.
_PLAIN: dict[int, int | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= str.maketrans("\u2212\u3000", "- ", "\0\x1a\ufeff\u200b\u200e\u200f")


@dataclass
class Grid:
    """Rows of cells, blank ones included. `place` names a row as the user sees it."""

    rows: list[Row]
    reading: Reading
    place: Callable[[int], str] = lambda i: f"row {i + 1}"
    separator: str = ""
    aligned: bool = False  # the separator is space
    unit: str = ""  # of time, if it is given apart from the headings
    jumbled: bool = False  # a DataFrame's index skips numbers, or runs out of order
    pull_requests: int = 0  # records that were left out
    # The numbers of rows at which a tracker may have stopped an export.
    export_limits: Sequence[int] = range(500, 20_001, 500)
    left_out: int = 0  # columns of a large table
    positions: dict[int, int] = field(default_factory=dict)  # of those kept, from 0 in the file

    def note_skipped(self, rows: list[int], why: str) -> None:
        if rows:
            self.reading.note(f"Skipped {why}: {listed([self.place(i) for i in rows], 5)}.")


def tidy(value: object) -> str:
    """A cell as text. A typed value gets text with one reading: the number 1.234 is 1.2340."""
    if isinstance(value, str):
        plain = value.isascii() and value.isprintable()
        return (value if plain else unicodedata.normalize("NFC", value).translate(_PLAIN)).strip()
    if isinstance(value, list):  # a tracker's labels
        return ", ".join(map(tidy, value))
    if isinstance(value, dict):  # a label, type or milestone, with its details
        return tidy(value.get("name") or value.get("title") or value.get("login"))
    shown = str(value).removesuffix(".0")
    if shown in ("None", "nan", "<NA>", "NaT"):  # how Python and pandas show a missing value
        return ""
    return shown + "0" if GROUPED.fullmatch(shown) else shown


def check_length(rows: int) -> None:
    if rows > MAX_ROWS:
        raise DataError(f"there are more than {MAX_ROWS:,} rows, which is the limit")


def tidy_rows(rows: Parsed) -> list[Row]:
    return [list(map(tidy, row)) for row in rows]


def gather(source: Parsed, reading: Reading) -> Grid:
    """The grid of parsed rows. They are taken one by one, so a large table is never held whole."""
    rest, first, cells = iter(source), [], 0
    for row in rest:
        first.append(row)
        if (cells := cells + len(row)) > MANY_CELLS:
            break
    else:
        return Grid(tidy_rows(first), reading)
    kept, width = _needed(tidy_rows(first[:TOP]), reading)
    if left_out := width - len(kept):
        reading.note(f"The table is large: only {len(kept)} of its {width} columns were looked at.")

    def narrowed(row: Sequence[object]) -> Row:
        cells = [tidy(row[j]) for j in kept if j < len(row)]
        cells += [tidy(cell) for cell in row[width:] if cell]  # so that a shifted row is noticed
        return cells if any(cells) or not any(map(tidy, row)) else [MISSING] * len(cells)

    rows = list(map(narrowed, islice(chain(first, rest), MAX_ROWS + 2)))
    check_length(len(rows) - 1)
    return Grid(rows, reading, positions=dict(enumerate(kept)), left_out=left_out)


def _needed(top: list[Row], reading: Reading) -> tuple[Sequence[int], int]:
    """The columns with a known heading or a date in their top rows, and the table's width."""
    headings = max(
        filterfalse(has_value, top), key=lambda row: sum(map(reading.knows, row)), default=[]
    )
    width = len(headings) if len(headings) > 1 else max(map(len, top))
    kept = [
        j
        for j, (name, *cells) in enumerate(islice(zip_longest(headings, *top, fillvalue=""), width))
        if reading.knows(name)
        or names.sorts_by(name)
        or str(j + 1) in reading.named
        or any(map(is_date, cells))
    ]
    return kept if kept and width > FEW_COLUMNS else range(width), width
