"""Where a grid's headings are, and what they say."""

import re
from itertools import islice, zip_longest
from typing import NamedTuple

from srmlib.reading import names
from srmlib.reading.cells import is_value
from srmlib.reading.grid import TOP, Grid
from srmlib.reading.options import Reading

_LEGEND = re.compile(r"(?i)column ?(\d+) ?: *(.+)")
# CASRE's two layouts, by their number of columns. The first line of the file is the unit.
_CASRE = {
    3: ["Failure number", "Time between failures", "Severity"],
    4: ["Interval", "Failures", "Interval length", "Severity"],
}


class Headings(NamedTuple):
    """The columns' names, if any; the first row after them; and a unit of time given apart."""

    names: list[str]
    start: int
    unit: str = ""


def find(grid: Grid, reading: Reading) -> Headings:
    """The headings in a row, or those that a known layout implies."""
    top = list(islice((i for i, row in enumerate(grid.rows) if any(row)), TOP))
    found = _casre(grid, top) or _legend(grid, top)
    if not found:
        return _in_a_row(grid, top, reading)
    grid.note_skipped(reading, [i for i in top if i < found.start], "above the table")
    reading.note(f"By the file's layout, its columns are: {', '.join(found.names)}.")
    return found


def _all_values(row: list[str]) -> bool:
    return all(is_value(cell) for cell in row if cell)


def _casre(grid: Grid, top: list[int]) -> Headings | None:
    unit, *rows = [[cell for cell in grid.rows[i] if cell] for i in top] or [[]]
    if not (rows and len(unit) == 1 and unit[0].lower() == names.unit(unit[0]) + "s"):
        return None
    width = len(rows[0])
    if width not in _CASRE or rows[0][0] != "1":
        return None
    graded = all(len(row) == width and _all_values(row) and len(row[-1]) == 1 for row in rows)
    return Headings(_CASRE[width], top[1], names.unit(unit[0])) if graded else None


def _legend(grid: Grid, top: list[int]) -> Headings | None:
    """The files of Lyu's handbook list their columns above the table, as in "Column1: Time"."""
    start = next((i for i in top if _all_values(grid.rows[i])), 0)
    above = [[cell for cell in grid.rows[i] if cell] for i in top if i < start]
    if grid.separator != " " and any(len(row) > 1 for row in above):  # a table has begun
        return None
    lines = [" ".join(row) for row in above]
    legend = {found[1]: found[2] for found in map(_LEGEND.fullmatch, lines) if found}
    if not legend or list(legend) != [str(n + 1) for n in range(len(legend))]:
        return None
    preamble, headings = " ".join(lines).lower(), list(legend.values())
    if "time-between-failures" in preamble:  # which settles what its "Time-To-Failure" means
        headings = ["Time between failures" if names.role(x) == "unclear" else x for x in headings]
    unit = re.search(r"time unit in (\w+)", preamble)
    return Headings(headings, start, names.unit(unit[1]) if unit else "")


def _in_a_row(grid: Grid, top: list[int], reading: Reading) -> Headings:
    aligned, rows = grid.separator == " ", {i: grid.rows[i] for i in top}
    for i, following in zip(top, top[1:], strict=False) if aligned else ():
        rows[i] = _regrouped(rows[i], rows[following])
    at = _heading_row(rows, reading)
    if at < 0:
        return Headings([], 0)
    data = next((i for i in top if i > at and any(map(is_value, rows[i]))), at)
    if len(rows[at]) == 1 < sum(map(bool, rows[data])) and grid.separator:  # only a title
        grid.note_skipped(reading, [i for i in top if i < data], "above the table")
        return Headings([], data)

    headings, taken = rows[at], [at]
    for i in (at - 1, at + 1):
        if i not in rows or any(map(is_value, rows[i])):
            continue
        # Spaces leave no empty cells, so in a shorter row it is unknown which column a cell is in.
        lines_up = not aligned or len(grid.rows[i]) == len(headings)
        if lines_up and (joined := _joined(headings, grid.rows[i], above=i < at)):
            headings = joined
            taken.append(i)
    remarks = [i for i in top if max(taken) < i < data and len(grid.rows[i]) < len(headings)]
    taken += remarks if aligned else []
    for i in taken[1:]:
        reading.note(f"The headings take in {grid.place(i)}.")
    grid.note_skipped(reading, [i for i in top if i < min(taken)], "above the table")
    unit = names.unit(" ".join(cell for i in remarks if aligned for cell in grid.rows[i]))
    return Headings(headings, max(taken) + 1, unit)


def _regrouped(row: list[str], under: list[str]) -> list[str]:
    """Where single spaces part both words and headings, find the headings by their meaning."""
    if len(row) == len(under) or any(map(is_value, row)) or not any(map(is_value, under)):
        return row
    parts = re.findall(r"[(\[].*?[)\]]|\S+(?: [(\[].*?[)\]])?", " ".join(row))
    ways = [parts] if len(parts) == len(under) else names.divide(parts, len(under))
    return ways[0] if len(ways) == 1 else [" ".join(row)]


def _heading_row(rows: dict[int, list[str]], reading: Reading) -> int:
    """The row with the most known headings, else the last before the data, else -1."""

    def extent(row: list[str]) -> int:
        return max((j for j, cell in enumerate(row) if cell), default=0)

    best, best_score, fallback, values_in_a_row = -1, (0, False), -1, 0
    widest = max(map(extent, rows.values()), default=0)
    for (i, row), under in zip(rows.items(), [*rows.values(), []][1:], strict=True):
        values_in_a_row = values_in_a_row + 1 if is_value(row[0]) else 0
        if values_in_a_row == 3 or (best >= 0 and values_in_a_row and _all_values(row)):
            break
        values = sum(map(is_value, row))
        known = [j for j, cell in enumerate(row) if reading.knows(cell) and not is_value(cell)]
        heads_values = any(is_value(under[j]) for j in known if j < len(under))
        if len(known) > values and (len(known), heads_values) > best_score:
            best, best_score = i, (len(known), heads_values)
            if heads_values and extent(row) == widest:  # what follows is data, whatever it says
                break
        if not values and any(map(is_value, under)):
            # An earlier row may have been a line of prose, above another with a number in it.
            fits_better = _all_values(under) and len(under) == len(row) != len(
                rows.get(fallback, ())
            )
            fallback = i if fallback < 0 or fits_better else fallback
    after_data = any(is_value(row[0]) for i, row in rows.items() if i < fallback)
    return best if best >= 0 or after_data else fallback


def _joined(headings: list[str], row: list[str], above: bool) -> list[str]:
    """The headings with a second row's words where they make sense, or [] if it is no such row."""
    joined = []
    for heading, more in zip_longest(headings, row, fillvalue=""):
        both = " ".join((more, heading) if above else (heading, more)).strip()
        joined.append(both if names.words(more) and names.role(both) else heading)
    units = not above and all(map(names.is_unit, row)) and row != ["-"]
    return (
        joined
        if units or any(a != b for a, b in zip_longest(joined, headings, fillvalue=""))
        else []
    )
