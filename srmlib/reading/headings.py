"""Where a grid's headings are, and what they say."""

import re
from itertools import islice, pairwise, zip_longest

from srmlib.reading import names
from srmlib.reading.cells import Row, all_values, filled, has_value, is_value
from srmlib.reading.grid import TOP, Grid
from srmlib.reading.options import Reading

Rows = dict[int, Row]  # those that are not blank, by their place in the grid
_LEGEND = re.compile(r"(?im)^column ?(\d+) ?: *(.+)")
# CASRE's layouts, by their number of columns. The first line of the file is the unit.
_CASRE = {
    3: ["Failure number", "Time between failures", "Severity"],
    4: ["Interval", "Failures", "Interval length", "Severity"],
    7: ["Interval", "Failures", "Interval length", "", "", "", "Severity"],
}


def find(grid: Grid) -> tuple[Row, int]:
    """The columns' names, if any, and the first row after them."""
    top = dict(islice(((i, row) for i, row in enumerate(grid.rows) if any(row)), TOP))
    start = next((i for i in top if all_values(top[i])), 0)
    above = [filled(top[i]) for i in top if i < start]
    if headings := _casre(grid, top) or _legend(grid, above):
        grid.reading.note(f"By the file's layout, its columns are: {', '.join(filled(headings))}.")
    else:
        headings, start = _in_a_row(grid, top)
    grid.note_skipped([i for i in top if i < start], "above the table")
    return headings, start


def _casre(grid: Grid, top: Rows) -> Row:
    match list(map(filled, top.values())):
        case [[word], *rows] if rows and rows[0][0] == "1":
            unit, columns = names.unit(word), _CASRE.get(len(rows[0]), [])
            graded = all(len(r) == len(columns) and all_values(r) and len(r[-1]) == 1 for r in rows)
            if graded and word.lower() == f"{unit}s":
                grid.unit = unit
                return columns
    return []


def _legend(grid: Grid, above: list[Row]) -> Row:
    """The files of Lyu's handbook list their columns above the table, as in "Column1: Time"."""
    table_has_begun = not grid.aligned and any(row[1:] for row in above)
    preamble = "\n".join(map(" ".join, above))
    legend = dict(_LEGEND.findall(preamble))
    if table_has_begun or not legend or any(key != str(n) for n, key in enumerate(legend, 1)):
        return []
    if unit := re.search(r"(?i)time\sunit\sin\s(\w+)", preamble):
        grid.unit = names.unit(unit[1])
    gaps = "time-between-failures" in preamble.lower()  # which settles its "Time-To-Failure"
    return [
        "Time between failures" if gaps and names.role(x) == "unclear" else x
        for x in legend.values()
    ]


def _in_a_row(grid: Grid, top: Rows) -> tuple[Row, int]:
    """The headings that the file gives, and the row after them. Their rows are taken from `top`."""
    rows = dict(top)
    for i, following in pairwise(top) if grid.aligned else ():
        rows[i] = _regrouped(top[i], top[following])
    at = _heading_row(rows, grid.reading)
    if at < 0:
        return [], 0
    data = next((i for i in top if i > at and has_value(rows[i])), at)
    if len(rows[at]) == 1 < len(filled(rows[data])) and grid.separator:  # only a title
        return [], data

    headings, taken = rows[at], [at]
    for i in (at - 1, at + 1):
        if i not in top or has_value(top[i]):
            continue
        # Spaces leave no empty cells, so in a shorter row it is unknown which column a cell is in.
        lines_up = not grid.aligned or len(top[i]) == len(headings)
        if lines_up and (joined := _joined(headings, top[i], above=i < at)):
            headings = joined
            taken.append(i)
    for i in range(max(taken) + 1, data) if grid.aligned else ():
        if i in top and len(top[i]) < len(headings):  # a remark, which may give the unit
            taken.append(i)
            grid.unit = names.unit(" ".join(top[i])) or grid.unit
    for i in taken:
        del top[i]
        if i != at:
            grid.reading.note(f"The headings take in {grid.place(i)}.")
    return headings, max(taken) + 1


def _regrouped(row: Row, under: Row) -> Row:
    """Where single spaces part both words and headings, find the headings by their meaning."""
    if len(row) == len(under) or has_value(row) or not has_value(under):
        return row
    parts = re.findall(r"[(\[].*?[)\]]|\S+(?: [(\[].*?[)\]])?", " ".join(row))
    ways = [parts] if len(parts) == len(under) else names.divide(parts, len(under))
    return ways[0] if len(ways) == 1 else [" ".join(row)]


def _heading_row(rows: Rows, reading: Reading) -> int:
    """The row with the most known headings, else the last before the data, else -1."""

    def extent(row: Row) -> int:
        return max(j for j, cell in enumerate(row) if cell)

    best, best_score, fallback, values_in_a_row = -1, (0, False), -1, 0
    widest = max(map(extent, rows.values()), default=0)
    for (i, row), (_, under) in pairwise([*rows.items(), (-1, [])]):
        values_in_a_row = values_in_a_row + 1 if is_value(row[0]) else 0
        if values_in_a_row == 3 or (best >= 0 and values_in_a_row and all_values(row)):
            break
        values = sum(map(is_value, row))
        known = [j for j, cell in enumerate(row) if reading.knows(cell) and not is_value(cell)]
        heads_values = any(is_value(under[j]) for j in known if j < len(under))
        if len(known) > values and (len(known), heads_values) > best_score:
            best, best_score = i, (len(known), heads_values)
            if heads_values and extent(row) == widest:  # what follows is data, whatever it says
                break
        if not values and has_value(under):
            # An earlier row may have been a line of prose, above another with a number in it.
            fits = all_values(under) and len(under) == len(row)
            if fallback < 0 or (fits and len(row) != len(rows[fallback])):
                fallback = i
    after_data = any(is_value(rows[i][0]) for i in rows if i < fallback)
    return best if best >= 0 or after_data else fallback


def _joined(headings: Row, row: Row, above: bool) -> Row:
    """The headings with a second row's words where they make sense, or [] if it is no such row."""
    joined = []
    for heading, more in zip_longest(headings, row, fillvalue=""):
        both = " ".join((more, heading) if above else (heading, more)).strip()
        joined.append(both if names.words(more) and names.role(both) else heading)
    units = not above and all(map(names.UNIT_CELL.fullmatch, row)) and row != ["-"]
    return joined if units or filled(joined) != filled(headings) else []
