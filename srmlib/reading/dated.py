"""Failure counts on the calendar: a tracker's dates, or counts against dates."""

import datetime
import re

import numpy as np

from srmlib.data import Array, DataError, FailureCounts, Source
from srmlib.reading import choice, dates, names
from srmlib.reading.cells import Column
from srmlib.reading.dates import Days
from srmlib.reading.options import Reading, hint
from srmlib.reading.table import Table

MAX_DAYS = 36_525  # a century
_date = datetime.date.fromordinal


def _limit(reading: Reading, name: str) -> int:
    """The date in the option `start` or `end`, or 0."""
    text = reading.use(name)
    try:
        return datetime.datetime.fromisoformat(text).toordinal() if text else 0
    except ValueError:
        raise DataError(f"{name} must be a date written as YYYY-MM-DD, not {text!r}") from None


def _check_span(first: int, last: int) -> None:
    if last < first:
        raise DataError(f"the start, {_date(first)}, is after the end, {_date(last)}")
    if last - first > MAX_DAYS:
        raise DataError(f"{_date(first)} to {_date(last)} is more than 100 years, the limit")


def _tally(column: Column, days: Days, counts: Array, reading: Reading) -> FailureCounts:
    """Add up `counts`, each on its day, per day or per week."""
    start, end, per = _limit(reading, "start"), _limit(reading, "end"), reading.use("per") or "day"
    first, last = start or int(days.min()), end or int(days.max())
    inside = (days >= first) & (days <= last)
    seen = np.unique(days[inside])
    if not (start and end) and seen.size > 1 and np.diff(seen).max() > 5 * 365:
        i = int(np.diff(seen).argmax())
        column.refuse(
            days == seen[i if 2 * i < seen.size - 2 else i + 1],
            "is over five years from its neighbours. Mend it, or give both "
            f"{hint('start', 'YYYY-MM-DD')} and {hint('end', 'YYYY-MM-DD')}",
        )
    _check_span(first, last)
    if not counts[inside].any():
        raise DataError(f"there are no failures from {_date(first)} to {_date(last)}")
    step, length = 7 if per == "week" else 1, last - first + 1
    ends = np.minimum(np.arange(step, length + step, step), length) / step
    tally = np.bincount((days[inside] - first) // step, counts[inside], ends.size)
    reading.note(f"Failures were counted per {per} from {_date(first)} to {_date(last)}.")
    if not start:
        reading.note(
            f"Testing is taken to begin on the first date; see {hint('start', 'YYYY-MM-DD')}."
        )
    if not end:
        reading.note(f"Testing is taken to stop on the last date; see {hint('end', 'YYYY-MM-DD')}.")
    if not inside.all():
        reading.note(f"Failures outside those dates were left out: {counts[~inside].sum():.0f}.")
    if length % step:
        reading.note(f"The last week has {length % step} of its 7 days, and is that much shorter.")
    return FailureCounts(tally, ends, source=Source(unit=per, start=_date(first)))


def from_events(table: Table, column: Column) -> FailureCounts:
    """One failure for each row."""
    reading, days = table.reading, dates.days(column, table.reading)
    steps = np.diff(np.sort(days))
    unknown = choice.unknown_numbers(table)
    if steps.all() and "kind" not in reading.given:
        even = (steps == np.median(steps)).mean() if steps.size > 1 else 0
        bare = all(c.holds_values() for c in table.having(""))  # no titles, as a tracker has
        sorted_rows = any(names.sorts_by(c.name) in ("type", "labels") for c in table.columns)
        if unknown and not sorted_rows and (bare or even > 0.6):
            question = f"is each row one failure? If so, pass {hint('kind', 'dates')}"
            raise DataError(question + choice.offer_counts(table))
        if bare and even == 1 and steps.size > 4:
            raise DataError(
                f"the dates in {column} are evenly spaced: is a column of counts missing? If "
                f"each row is one failure, pass {hint('kind', 'dates')}"
            )
    reading.note(f"Each row is one failure, dated by {column}.")
    for key in table.having("id"):
        if repeats := len(filled := [x for x in key.cells if x]) - len(set(filled)):
            reading.warn(f"Rows that repeat a value of {key} were counted too: {repeats}.")
    if not any(other.holds_values() for other in table.having("", "unclear")):  # or it is theirs
        table.check_totals(column, np.ones(days.size))
    return _tally(column, days, np.ones(days.size), reading)


def _month_edges(days: Days) -> Days | None:
    """The first day of each month and of the next, if the dates are in successive months."""
    months = np.array([_date(day) for day in days], dtype="datetime64[M]")
    edges = np.arange(months[0], months[-1] + 2).astype("datetime64[D]").astype(int) + 719_163
    if edges.size != days.size + 1:
        return None
    return edges if (days == edges[:-1]).all() or (days == edges[1:] - 1).all() else None


def from_counts(
    column: Column, days: Days, counts: Array, so_far: bool, reading: Reading
) -> FailureCounts:
    """A count for each date. `so_far` says that the file gave running totals."""
    steps, per = np.diff(days), reading.given.get("per")
    step = int(steps[0]) if steps.size and steps[0] > 0 and (steps == steps[0]).all() else 0
    edges = _month_edges(days) if days.size > 1 else None
    if reading.given.get("intervals") == "ends":
        reading.use("intervals")
        so_far = True
    daily = step == 1 and not (so_far and "start" in reading.given)
    if daily or (per and not so_far and edges is None and (not step or step % 7)):
        if step != 1:
            reading.note("Dates that have no row count as days without a failure.")
        return _tally(column, days, counts, reading)
    closing = so_far or bool(re.search(r"(?i)\bend", column.name.replace("_", " ")))
    advice = (
        f"If each count is that day's and other days had none, pass {hint('per', 'day')}; if it "
        f"covers the time since the row before, {hint('intervals', 'ends')}; to number the rows "
        f"1, 2, 3 instead, {hint('time_column', 'none')}; if each row is one failure, "
        f"{hint('kind', 'dates')}"
    )
    column.refuse(
        np.r_[False, steps <= 0],
        "is not later than the row before"
        + (
            ""
            if so_far
            else f". Sort the rows or, to add up each day's rows, pass {hint('per', 'day')}"
        ),
    )
    if edges is not None:
        reading.note(f"Each date in {column} stands for its calendar month.")
    elif closing and (start := _limit(reading, "start")):
        column.refuse(days < start, "is before the start")
        edges = np.r_[start, days + 1]
    elif step:
        edges = np.r_[days[0] - step, days] + 1 if closing else np.r_[days, days[-1] + step]
    elif so_far and not counts[0]:
        edges, counts = days + 1, counts[1:]
    elif so_far:
        raise DataError(
            f"the dates are uneven, so the first interval needs {hint('start', 'YYYY-MM-DD')}"
        )
    else:
        usual = np.sort(steps)[(steps.size - 1) // 2] if steps.size else 0
        column.fail(
            int(np.r_[False, steps != usual].argmax()),
            f"breaks the even spacing of the dates. {advice}",
        )
    _check_span(max(int(edges[0]), 1), int(days[-1]))
    unit = "day" if (np.diff(edges) % 7).any() and step != 7 else "week"
    if per == unit and step == 7:
        reading.use("per")
    if step or so_far:
        reading.note(
            f"Each date in {column} is the {'last' if closing else 'first'} day of its interval."
        )
    ends = (edges[1:] - edges[0]) / (7 if unit == "week" else 1)
    return FailureCounts(counts, ends, source=Source(unit=unit, start=_date(max(int(edges[0]), 1))))
