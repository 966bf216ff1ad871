"""From a grid to columns of data: without blank rows, totals and remarks, and blocks stacked."""

import re
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np

from srmlib.data import Array, DataError
from srmlib.reading import cells, dates, headings, names
from srmlib.reading.cells import Column, is_number, is_value
from srmlib.reading.grid import TOP, Grid
from srmlib.reading.options import Reading, listed

_TOTAL = re.compile(
    r"(?i)(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|σ)\b[a-z ]{0,20}[:=]? *(.*)"
)
_STATISTIC = re.compile(r"(?i)(?:average|avg|mean|median|min|max|minimum|maximum):?")
_REMARK = re.compile(r"(?i)(?:table|source|notes?|generated|exported)\b|# |\* ")
_LETTER = re.compile(r"[^\W\d]")
_KEYS = ("period", "dates", "number", "id")  # columns that name a row, and have no total
MOST_ROWS_ACROSS = 11  # of a table that runs across the page


@dataclass
class Table:
    """The data rows, by column. `kept`, `totals` and `holes` are rows of the grid."""

    grid: Grid
    reading: Reading
    unit: str
    kept: list[int] = field(default_factory=list)
    totals: list[int] = field(default_factory=list)
    holes: list[int] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    used: dict[Column, Array | None] = field(default_factory=dict)  # with its numbers, if read
    thinned: bool = False  # `where` has dropped rows from between others
    intervals: slice | None = None  # the rows that are one interval each, if they are

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def sorts_rows(self) -> bool:
        """Whether a column gives each row a type or labels, as a tracker does."""
        return any(names.sorts_by(column.name) in ("type", "labels") for column in self.columns)

    def all_named(self, wanted: str) -> list[Column]:
        """The columns with this heading, in any letter case, or the one at this position."""
        found = [c for c in self.columns if c.name and names.words(c.name) == names.words(wanted)]
        if found := found or [c for c in self.columns if str(c.position) == wanted]:
            return found
        raise self._not_one("no column is", wanted)

    def named(self, wanted: str) -> Column:
        found = [c for c in self.columns if c.name == wanted] or self.all_named(wanted)
        if len(found) > 1:
            raise self._not_one("several columns are", wanted)
        return found[0]

    def _not_one(self, problem: str, wanted: str) -> DataError:
        choices = listed([f"{c.position} {c.name}".strip() for c in self.columns], 40)
        return DataError(f"{problem} named {wanted!r}. Give a name or a position: {choices}")

    def numbers(self, column: Column) -> Array:
        if (values := self.used.get(column)) is None:
            values = self.used[column] = self._parsed(column, self.reading)
        return values

    def _parsed(self, column: Column, reading: Reading) -> Array:
        related = self.having("times", "gaps", "time", "counts", "cumulative")
        usual = cells.shown_mark([cell for other in related for cell in other.cells[:200]])
        return cells.numbers(column, reading, usual, self.grid.separator == ",")

    def witness(self, column: Column) -> np.ndarray | None:
        """A column's values, only to be looked at: None if it cannot be read."""
        aside = Reading({"decimal": self.reading.given.get("decimal")})  # its notes are dropped
        try:
            return (dates.days if column.role == "dates" else self._parsed)(column, aside)
        except DataError:
            return None

    def reorder(self, order: list[int]) -> None:
        self.kept[:] = [self.kept[i] for i in order]
        for column in self.columns:
            column.cells = [column.cells[i] for i in order]
        self.used = dict.fromkeys(self.used)

    def oldest_first(self, column: Column, values: np.ndarray) -> bool:
        """Reverse the rows if `values` run backwards, and say whether they did."""
        backwards = bool(values[0] > values[-1]) and cells.in_order(values)
        if backwards:
            self.reorder(list(range(len(values)))[::-1])
            self.reading.note(f"The rows run newest first by {column}, and were reversed.")
        return backwards

    def check_totals(self, column: Column, values: Array, *also: float) -> None:
        """Each total row must give the sum of all `values`, those above or its section's."""
        rows, j = np.array(self.kept if self.totals else []), column.index
        for previous, i in zip([-1, *self.totals], self.totals, strict=False):
            row = [_TOTAL.sub(r"\1", cell) for cell in self.grid.rows[i]]
            stated = [cell for cell in row if is_number(cell)]
            if len(stated) > 1:
                stated = [cell for cell in row[j : j + 1] if is_number(cell)]
            above, section = rows < i, (previous < rows) & (rows < i)
            sums = [*also, values.sum(), values[above].sum(), values[section].sum()]
            if stated and not any(_states(stated[0], total) for total in sums):
                raise DataError(
                    f"{self.grid.place(i)}: the total is {stated[0]}, but the rows of {column} "
                    f"come to {sums[0]:.10g}. Mend the rows or delete the total"
                )


def _states(cell: str, value: float) -> bool:
    """Whether a cell gives `value` to its last digit, whichever mark is the decimal one."""
    for group in ",.":
        text = re.sub(rf"[{group}\s'’]|[a-z]+$", "", cell.lower()).replace(",", ".")
        if found := re.fullmatch(r"\d+(?:\.(\d+))?(e[+-]?\d+)?", text):
            slack = 0.51 * 10.0 ** -len(found[1] or "") + 1e-9 * value
            if abs(float(text) - value) <= slack:
                return True
    return False


def find(grid: Grid, reading: Reading) -> Table:
    """The table in a grid."""
    grid = _turned(grid, reading)
    titles, start, unit = headings.find(grid, reading)
    table = Table(grid, reading, unit)
    _sort_rows(table, titles, start)
    body = {i: grid.rows[i] for i in table.kept}

    def place(i: int) -> str:
        return grid.place(table.kept[i])

    width = max(len(titles), *{len(row) for row in body.values()})
    for j, name in enumerate(titles + [""] * (width - len(titles))):
        column = [row[j] if j < len(row) else "" for row in body.values()]
        if name or any(column):
            position = grid.positions[j] if j < len(grid.positions) else j + 1
            table.columns.append(Column(name, j, position, column, place))
    expected, block = len(titles or body[table.kept[0]]), _block_width(table.columns)
    # A stray or missing separator shifts cells into the wrong column.
    for i, row in body.items() if grid.separator else ():
        if any(row[expected:]) or (grid.separator == " " and len(row) % (block or expected)):
            found, wanted = len(row) + grid.left_out, expected + grid.left_out
            raise DataError(
                f"{grid.place(i)} has {found} cells where {wanted} are expected. Give each column "
                "a heading, and quote any cell that holds the separator"
            )
    if block:
        _stack_blocks(table, block)
    return table


def _turned(grid: Grid, reading: Reading) -> Grid:
    """A table that runs across the page, turned to run down. Any other is left alone."""
    rows = list(islice((row for row in grid.rows if any(row)), MOST_ROWS_ACROSS + 1))
    long = [row for row in rows if sum(map(is_value, row)) > 3]
    labelled = all(names.role(row[0]) for row in long) or len(rows) == 1
    others = [cell for row in rows if row not in long for cell in row[1:]]
    if len(rows) > MOST_ROWS_ACROSS or not (long and labelled):
        return grid
    if any(is_value(cell) or names.role(cell) == "dates" for cell in others):
        return grid
    reading.note("The table runs across the page: each of its rows was read as a column.")
    turned = [list(row) for row in zip_longest(*long, fillvalue="")]
    return Grid(turned, lambda i: f"cell {i + 1} across")


def _sort_rows(table: Table, titles: list[str], start: int) -> None:
    """Keep the data rows. A row that is not plainly something else is kept, to fail by name."""
    grid, rows, roles = table.grid, table.grid.rows, [names.role(title) for title in titles]
    keys = [j for j, role in enumerate(roles) if role in _KEYS]
    last = next((i for i in reversed(range(len(rows))) if any(map(is_value, rows[i]))), len(rows))
    blank, remarks = list[int](), list[int]()
    for i, row in enumerate(islice(rows, start, None), start):
        if not any(row):
            blank.append(i)
        elif not _LETTER.search("".join(row)) or _is_keyed(row, keys, grid.separator):
            table.kept.append(i)
        elif _is_total(row, roles):
            table.totals.append(i)
        elif row == titles or _is_remark(row, grid.separator, bool(blank) and blank[-1] > last):
            remarks.append(i)
        else:
            table.kept.append(i)
    statistics = _statistics(table, keys)
    table.kept = [i for i in table.kept if i not in statistics]
    remarks += statistics
    if not table.kept:
        raise DataError("there are no rows of data")
    table.holes = [i for i in blank if table.kept[0] < i < table.kept[-1]]
    grid.note_skipped(table.reading, table.holes, "as blank")
    grid.note_skipped(table.reading, table.totals, "as a total")
    grid.note_skipped(
        table.reading, sorted(remarks), "as a caption, a remark or a repeated heading"
    )


def _statistics(table: Table, keys: list[int]) -> set[int]:
    """The rows of a mean or the like. Within a column of text, "Max" is somebody's name."""
    rows, separator = table.grid.rows, table.grid.separator
    labelled = [i for i in table.kept if _STATISTIC.fullmatch(rows[i][0])]
    found = {i for i in labelled if not _is_keyed(rows[i], keys, separator)}
    others = [i for i in table.kept if i not in found]
    in_text = any(rows[i][0] and not is_value(rows[i][0]) for i in others[:TOP])
    return {i for i in found if not in_text or i > others[-1]}


def _is_keyed(row: list[str], keys: list[int], separator: str) -> bool:
    """Whether a row has a date, or its number, which makes it data whatever its text says."""
    if separator == " ":  # the words of a caption fall into any column
        return False
    numbered = keys and all(j < len(row) and is_value(row[j]) for j in keys)
    return bool(numbered) or any(map(dates.is_date, row))


def _is_total(row: list[str], roles: list[str]) -> bool:
    """Whether a row is numbers and a label such as "Total", first or in place of a key or time."""
    at = next((j for j, cell in enumerate(row) if _LETTER.match(cell)), 0)
    placed = not any(row[:at]) or (at < len(roles) and roles[at] in (*_KEYS, "time"))
    return placed and bool(_TOTAL.fullmatch(row[at])) and not any(map(dates.is_date, row))


def _is_remark(row: list[str], separator: str, footer: bool) -> bool:
    """`footer` says that the row comes after the data and a blank row."""
    filled = [cell for cell in row if cell]
    if footer and len(filled) == 1 and len(filled[0]) > len("unknown"):
        return True
    return bool(_REMARK.match(row[0])) and (separator == " " or not any(map(is_value, row)))


def _block_width(columns: list[Column]) -> int:
    """The width of blocks that a paper prints side by side to save space, or 0."""
    keys = [names.words(column.name) for column in columns]
    for width in range(2, len(columns) // 2 + 1):
        if len(columns) % width or keys != keys[:width] * (len(columns) // width):
            continue
        if names.role(keys[0]) in _KEYS and columns[0].cells[0] == columns[width].cells[0]:
            return 0  # each block is numbered afresh, so they are different histories
        pairs = zip(columns[:width], columns[width:], strict=False)
        if names.role(columns[0].name) or any(_continues(*pair) for pair in pairs):
            return width
    return 0


def _continues(left: Column, right: Column) -> bool:
    """Whether `right` carries on the numbering of `left` or, under one heading, its rise."""
    if (left.cells[-1], right.cells[0]) == (str(len(left.cells)), str(len(left.cells) + 1)):
        return True
    try:
        values = np.array([*left.cells, right.cells[0]], dtype=float)
    except ValueError:
        return False
    return bool(left.name and values[0] < values[-1]) and cells.in_order(values)


def _stack_blocks(table: Table, width: int) -> None:
    columns, blocks = table.columns, len(table.columns) // width
    table.kept *= blocks
    for j in range(width):
        columns[j].cells = [cell for column in columns[j::width] for cell in column.cells]
    table.columns, first = columns[:width], columns[0]
    order = [i for i in range(len(table.kept)) if any(c.cells[i] for c in table.columns)]
    if names.role(first.name) in _KEYS and all(first.cells[i].isdecimal() for i in order):
        order.sort(key=lambda i: float(first.cells[i]))  # the blocks may be numbered across
    table.reorder(order)
    table.reading.note(f"{blocks} side-by-side blocks were read as one table.")
