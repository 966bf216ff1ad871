"""Signs that a column is not what it is taken for, each with its likely cause.

A doubt stops the reading if the file alone led to it, and is a warning if an option forced it.
"""

import numpy as np

from srmlib.data import Array, DataError
from srmlib.reading import names
from srmlib.reading.cells import Column
from srmlib.reading.dates import is_date
from srmlib.reading.options import hint
from srmlib.reading.table import Table

# Gaps and counts fall about as often as they rise. A mistyped total rises twice as often, and more.
SPARE_RISES = 4
SHORTEST_SERIES = 3  # rows, on average, of releases stacked in one table
FEWEST_RISING = {"gaps": 6, "counts": 4}  # fewer may well rise by chance
LARGE_ID = 1000


def falls(values: Array) -> np.ndarray:
    """Which values are below the one before."""
    return np.r_[False, np.diff(values) < 0]


def _stacked(table: Table, column: Column, values: Array) -> str:
    """Says so if `column` falls only where another column names a new series."""
    restarts = falls(values)
    for label in table.columns if restarts.any() else []:
        series = dict.fromkeys(label.cells)
        if label.role in ("period", "dates") or len(series) * SHORTEST_SERIES > values.size:
            continue
        changes = np.r_[False, np.not_equal(label.cells[1:], label.cells[:-1])]
        if changes.sum() == len(series) - 1 and changes[restarts].all():
            return (
                f"{column} starts again in {column.place(int(restarts.argmax()))}, where {label} "
                f"changes: the rows seem to be {len(series)} series, one under another. Choose "
                f"one with {hint('where', *(f'{label.key}={name}' for name in list(series)[:2]))}"
            )
    return ""


def why_it_falls(table: Table, column: Column, values: Array) -> str:
    """The likely cause if a column rises but for a few rows; otherwise ""."""
    (fallen,) = falls(values).nonzero()
    if stacked := _stacked(table, column, values):
        return stacked
    if not fallen.size or (np.diff(values) > 0).sum() < 2 * fallen.size + SPARE_RISES:
        return ""
    i = int(fallen[0])
    if i == 1 or values[i - 2] <= values[i]:  # it is the row before that stands out
        return column.about(i - 1, "is above the next row, in a column that rises: is it mistyped?")
    if i == values.size - 1 or values[i - 1] <= values[i + 1]:
        return column.about(i, "is below the row before, in a column that rises: is it mistyped?")
    return column.about(i, "starts the column again: are these several series in one table?")


def must_rise(table: Table, column: Column, wrong: np.ndarray, otherwise: str) -> None:
    """Refuse the rows that are `wrong`, with the likely cause if there is one."""
    if wrong.any() and (cause := why_it_falls(table, column, table.numbers(column))):
        new_year = column.role == "period" and "starts the column again" in cause
        raise DataError(f"{cause} If not, it {otherwise}" if new_year else cause)
    column.refuse(wrong, otherwise)


def ignored_restarts(table: Table) -> None:
    """Warn if a column that was not read shows the rows to be several series."""
    for column in table.having("period", "time", "times", "number", "id"):
        values = None if column in table.used else table.witness(column)
        if values is not None and (cause := _stacked(table, column, values)):
            if not any("one under another" in warning for warning in table.reading.warnings):
                table.reading.warn(f"All rows were read as one history, but {cause}.")
            return


def running_totals(table: Table, column: Column, values: Array, kind: str) -> None:
    """Gaps or counts that never or hardly fall may be running totals."""
    reading, other = table.reading, "times" if kind == "gaps" else "cumulative"
    if cause := why_it_falls(table, column, values):
        reading.warn(f"The {kind} were added up, but look like running totals: {cause}")
    if falls(values).any() or values[-1] == values[0]:
        return
    doubt = f"{column} never falls, so it may hold running totals"
    evident = values.size >= FEWEST_RISING[kind] and np.unique(values).size > 2
    if not evident or names.words(column.name) in ("if", "fc"):  # SFRAT's names leave no doubt
        reading.note(f"Note that {doubt}; if so, pass {hint('kind', other)}.")
    elif "kind" in reading.given:
        reading.warn(f"The {kind} were added up, but {doubt}. If so, pass {hint('kind', other)}.")
    else:
        raise DataError(f"{doubt}. Pass {hint('kind', other, kind)}")


def unlabelled_total(column: Column, values: Array) -> None:
    """The last value of a lone column may be its sum."""
    if np.count_nonzero(values) > 4 and np.isclose(values[-1], values[:-1].sum(), 1e-12, 0):
        advice = "Delete it if it is a total; if it is data, add a column that numbers the rows"
        column.fail(-1, f"is the sum of the rows above. {advice}")


def far_from_zero(column: Column, values: Array) -> None:
    """Times that all lie far from zero may be a clock's readings, such as Unix time stamps."""
    if values.size > 2 and 0.9 * values[-1] < values[0] < values[-1]:
        advice = f"Say when testing began with {hint('start', 'TIME')}, which may be 0"
        column.fail(0, f"is far from zero for the first time. {advice}")


def identifies(table: Table, column: Column) -> bool:
    """Whether numbers look like a tracker's identifiers or codes, and so are no counts."""
    if names.is_identifier(column.name):
        return True
    if names.words(column.name) in names.SINGULAR:
        return min(map(len, column.cells)) > 2 and not table.having("period")
    values = None if names.role(column.name) or column.repeats() else table.witness(column)
    if values is None or not any(other.mostly(is_date) for other in table.columns):
        return False
    titled = any(all(c.cells) and not (c.repeats() or c.holds_values()) for c in table.columns)
    return titled or values.min() >= LARGE_ID


def no_counts(table: Table, column: Column) -> bool:
    """Whether the column taken for counts seems to belong to a list of single failures."""
    reading, each_row = table.reading, "If each row is one failure"
    if identifies(table, column) and len(column.cells) > 2:
        doubt = f"{column} looks like ids. {each_row}, name the column of its date or time"
        if not {"kind", "column"} & set(reading.given):
            raise DataError(f"{doubt}. If it does hold counts, pass {hint('kind', 'counts')}")
        reading.warn(f"It was read as counts, but {doubt}.")
        return True
    if table.having("dates") and table.having("id") and table.sorts_rows():
        reading.warn(
            f"The failures were counted from {column}, but this looks like a tracker's list. "
            f"{each_row}, pass {hint('kind', 'dates')}."
        )
    return False
