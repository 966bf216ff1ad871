"""From columns of numbers to failure times or counts, checked against the other columns."""

import numpy as np

from srmlib.data import Array, DataError, FailureCounts, FailureTimes, Source, number
from srmlib.reading import cells, choice, dated, dates, doubts, names
from srmlib.reading.cells import Column
from srmlib.reading.options import Reading, hint
from srmlib.reading.table import Table

_NUMBER_THE_ROWS = (
    f"if the rows are equal intervals, oldest first, pass {hint('time_column', 'none')}"
)


def _option(reading: Reading, name: str) -> float | None:
    if not (text := reading.use(name)):
        return None
    try:
        return number(float(text), name)
    except ValueError:
        raise DataError(
            f"{name} must be a number here, such as 300 or 12.5, not {text!r}"
        ) from None


def _decimals(values: Array) -> int:
    return next((d for d in range(10) if (values.round(d) == values).all()), 15)


def _add_up(values: Array) -> Array:
    """Running sums without rounding noise, so that 0.1 and 0.2 give 0.3."""
    digits = _decimals(values)
    return values.cumsum().round(digits) if digits < 15 else values.cumsum()


def _amounts(table: Table, column: Column, whole: bool = False) -> Array:
    values = table.numbers(column)
    column.refuse(values < 0, "is negative")
    column.refuse((values % 1 != 0) & whole, "is not a whole number of failures")
    column.refuse((values > 1e15) & whole, "is too large")
    return values


def _agree(table: Table, steps: Column, sums: Column, whole: bool = False) -> None:
    """A column and its running sum must agree, unless `column` says which to trust."""
    if table.reading.given.get("column"):
        return
    parts, totals = _amounts(table, steps, whole), _amounts(table, sums, whole)
    digits = [d for d in (_decimals(parts), _decimals(totals)) if d]
    slack = (1.01 * 10.0 ** -min(digits) if digits else 0) + 1e-12 * totals.max()
    implied = np.diff(totals, prepend=0 if whole else _option(table.reading, "start") or 0)
    if (wrong := np.abs(implied - parts) > slack).any():
        i = int(wrong.argmax())
        steps.fail(
            i,
            f"disagrees with {sums}, which rises by {implied[i]:.10g} there. Mend it, or choose "
            f"with {hint('column', sums.key, steps.key)}",
        )
    table.reading.note(f"The running sum of {steps} agrees with {sums}.")


def _check_numbering(table: Table, key: Column, column: Column) -> None:
    """The failures' numbers must rise by one, or by more where rows have been filtered out."""
    numbers = table.numbers(key)
    steps = np.diff(numbers, prepend=min(numbers[0], 1) - 1)
    wrong = steps < 1 if table.reading.conditions else steps != 1
    advice = f"To ignore these numbers, pass {hint('column', column.key)}"
    doubts.must_rise(table, key, wrong, f"is out of sequence: is a failure missing? {advice}")


def _order_failures(table: Table, column: Column, kind: str) -> None:
    """Put the rows oldest first, by the best witness that the table has."""
    for key in table.having("number") if "column" not in table.reading.given else ():
        table.oldest_first(key, table.numbers(key))
        _check_numbering(table, key, column)
        return
    if kind == "times":
        table.oldest_first(column, table.numbers(column))
        return
    for key in table.having("times", "number", "dates", "time") + table.having("id"):
        values = table.witness(key)
        if values is not None and cells.in_order(values) and values[0] != values[-1]:
            table.oldest_first(key, values)
            return
    table.reading.note("The rows are taken to be oldest first.")


def _flags(table: Table, column: Column) -> np.ndarray:
    """Which rows end in a failure."""
    table.used[column] = None
    lower = np.char.lower(column.cells)
    column.refuse(~np.isin(lower, choice.YES + choice.NO), "is neither 0 nor 1")
    return np.isin(lower, choice.NO if names.words(column.name) == "censored" else choice.YES)


def _twins(table: Table, role: str, *taken: Column | None) -> list[Column]:
    """Other columns that give the same history, as steps in place of sums or the reverse."""
    return [column for column in table.having(role) if column not in taken and any(column.cells)]


def _from_gaps(table: Table, column: Column, twins: list[Column]) -> Array:
    gaps = _amounts(table, column)
    table.reading.note(f"The gaps between failures are in {column}.")
    if table.thinned:
        raise DataError(
            f"where drops rows from between others, and with them their time in {column}. "
            "Give failure times in place of gaps"
        )
    if not twins:
        doubts.running_totals(table, column, gaps, "gaps")
    if len(table.columns) == 1:
        doubts.unlabelled_total(column, gaps)
    times = _add_up(gaps)
    table.check_totals(column, gaps, times[-1], gaps.size)
    for twin in twins:
        _agree(table, column, twin)
    return times


def _from_times(table: Table, column: Column, twins: list[Column]) -> Array:
    times = _amounts(table, column)
    table.reading.note(f"The failure times are in {column}.")
    advice = f"Sort the rows or, if they are gaps between failures, pass {hint('kind', 'gaps')}"
    earlier = doubts.falls(times)
    doubts.must_rise(table, column, earlier, f"is earlier than the time before it. {advice}")
    table.check_totals(column, times, times[-1], times.size)
    for twin in twins if not table.reading.conditions else ():
        _agree(table, twin, column)
    return times


def failure_times(table: Table, column: Column, kind: str) -> FailureTimes:
    """From a column of "times" or of "gaps"."""
    reading = table.reading
    _order_failures(table, column, kind)
    twins = _twins(table, "gaps" if kind == "times" else "times", column)
    times = (_from_times if kind == "times" else _from_gaps)(table, column, twins)
    for counts in table.having("counts") if "column" not in reading.given else []:
        if any(counts.cells) and not table.having("flag"):
            advice = f"To ignore the counts, pass {hint('column', column.key)}"
            counts.refuse(table.numbers(counts) != 1, f"is not one failure. {advice}")
    start, end = (_option(reading, "start") if kind == "times" else None), _option(reading, "end")
    if start is not None:
        column.refuse(times < start, f"is before the start, {start:g}")
        reading.note(f"Time is measured from {start:.10g}.")
    elif kind == "times" and not twins:
        doubts.far_from_zero(column, times)
    stop, zero = times[-1] if end is None else end, start or 0
    for flag in table.having("flag")[:1]:
        failed = _flags(table, flag)
        if not failed.any():
            raise DataError(f"{flag} marks no row as a failure")
        times = times[failed]
        reading.note(f"Rows that {flag} marks as time without a failure: {(~failed).sum()}.")
    if stop < times[-1]:
        raise DataError(
            f"{hint('end', reading.use('end'))} is before the last failure, at {times[-1]:.10g}"
        )
    if stop > times[-1]:
        reading.note(f"Testing went on until {stop:.10g} without another failure.")
    else:
        reading.note(f"Testing is taken to stop at the last failure; see {hint('end', 'TIME')}.")
    return FailureTimes(times - zero, float(stop - zero), source=Source(unit=column.unit))


def _gives_lengths(axis: Column, column: Column) -> bool:
    """Whether the headings say that the time column holds lengths, as SRATS's do."""
    is_srats = (names.words(axis.name), names.words(column.name)) == ("time", "fault")
    return is_srats or axis.role == "length"


def _ends_from_lengths(table: Table, axis: Column, counts: Array) -> Array:
    lengths = _amounts(table, axis)
    axis.refuse((lengths == 0) & (counts > 0), "is not a length above zero")
    table.reading.note(f"The length of each interval is in {axis}.")
    # CASRE gives an interval one row for each severity.
    if axis.role == "length" and (periods := table.having("period")):
        steps = np.diff(table.numbers(periods[0]), prepend=table.numbers(periods[0])[0] - 1)
        periods[0].refuse(~np.isin(steps, (0, 1)), "skips an interval, whose length is needed")
        return _add_up(lengths * steps)
    if table.thinned:
        raise DataError(f"where drops rows from between others, and with them their time in {axis}")
    return _add_up(lengths)


def _interval_ends(
    table: Table, axis: Column, column: Column, counts: Array, so_far: bool
) -> Array:
    """The end of each row's interval, from zero. An idle row ends where the one before did."""
    reading, values = table.reading, _amounts(table, axis)
    steps, meaning = np.diff(values), reading.use("intervals")
    if not meaning and _gives_lengths(axis, column):
        if axis.role != "length" and steps.size > 1 and (steps > 0).all():
            raise DataError(
                f"in SRATS's layout {axis} holds interval lengths, but here it keeps rising like "
                f"interval ends. Pass {hint('intervals', 'ends', 'lengths')}"
            )
        meaning = "lengths"
    if meaning == "lengths":
        return _ends_from_lengths(table, axis, counts)
    advice = f"if these are the intervals' lengths, pass {hint('intervals', 'lengths')}"
    advice = _NUMBER_THE_ROWS if axis.role == "period" else advice
    # A time may repeat in an idle row, or where a running total rose twice at one reading.
    may_repeat = ((counts[1:] == 0) | so_far) & (axis.role != "period") & (steps > 0).any()
    wrong = np.r_[False, (steps < 0) | ((steps == 0) & ~may_repeat)]
    doubts.must_rise(table, axis, wrong, f"is not later than the row before. Mend it or, {advice}")
    start = _option(reading, "start")
    if axis.role == "period" and steps.size:
        step = steps.min()
        if not so_far and not meaning:
            axis.refuse(
                np.r_[False, ~np.isclose(steps, step)],
                "skips a period. Add the missing rows, with 0 if nothing failed, or pass "
                f"{hint('intervals', 'ends')} if each count covers the time since the row before",
            )
        if start is None and values[0] != step and (counts[0] or values[0]):
            late = values[0] > (steps.max() if meaning else step)
            if late and (meaning or (so_far and counts[0] and axis.unit != "year")):
                axis.fail(
                    0,
                    "is not the first period. Say when testing began with "
                    f"{hint('start', 0, f'{values[0] - step:.10g}')}",
                )
            start = 0 if meaning else values[0] - step
    elif start is None:
        doubts.far_from_zero(axis, values)
    start = start or 0
    axis.refuse(
        (values < start) | ((values == start) & (counts > 0)),
        "is not after the start, so it cannot end an interval. Pass an earlier "
        f"{hint('start', 'TIME')}",
    )
    reading.note(f"The end of each interval is in {axis}; the first begins at {start:.10g}.")
    return values - start


def _order_intervals(table: Table, axis: Column, column: Column, so_far: bool) -> None:
    """Put the rows oldest first. Times that shrink may instead be each interval's length."""
    if not axis.mostly(cells.is_number) and axis.cells[0] not in ("", cells.UNSAVED):
        axis.fail(0, f"is neither a number nor a full date. Mend it or, {_NUMBER_THE_ROWS}")
    implied = "lengths" if _gives_lengths(axis, column) else ""
    meaning = table.reading.given.get("intervals", implied)
    if meaning == "lengths" or not table.oldest_first(axis, table.numbers(axis)):
        return
    lengths = np.diff(table.numbers(axis), prepend=0)
    even = np.allclose(lengths, lengths[-1], atol=0)
    if not (meaning or so_far or even or axis.role == "period"):
        raise DataError(
            f"does {axis} hold the intervals' lengths, or their ends with the newest first? "
            f"Pass {hint('intervals', 'lengths', 'ends')}"
        )


def _counts(table: Table, column: Column, axis: Column | None, so_far: bool) -> Array:
    """The failures in each row, which must be in order."""
    reading, values = table.reading, _amounts(table, column, whole=True)
    counts = np.diff(values, prepend=0) if so_far else values
    twins = _twins(table, "counts" if so_far else "cumulative", column, axis)
    why = "is below the row before, but a cumulative count cannot fall"
    doubts.must_rise(table, column, counts < 0, why)
    table.check_totals(column, counts)
    if not (doubts.no_counts(table, column) or so_far or twins):
        doubts.running_totals(table, column, values, "counts")
    if not (so_far or twins or axis):
        doubts.unlabelled_total(column, values)
    what = "cumulative failures" if so_far else "failures in each interval"
    reading.note(f"The {what} are in {column}.")
    for twin in twins:
        _agree(table, *((twin, column) if so_far else (column, twin)), whole=True)
    for flag in table.having("flag"):
        if names.words(flag.name) == "indicator" and (failed := _flags(table, flag)).any():
            if "kind" not in reading.given:
                flag.refuse(
                    failed,
                    f"marks an exact failure time, but {column} holds counts. To count it in its "
                    f"interval, pass {hint('kind', 'counts')}",
                )
            counts = counts + failed
            reading.note(f"Each failure that {flag} marks was counted in its interval.")
    if not counts.any():
        raise DataError(f"every value in {column} is 0: there are no failures to fit")
    return counts


def failure_counts(table: Table, column: Column, kind: str) -> FailureCounts:
    """From a column of "counts" or of "cumulative" counts, and the column of their times."""
    reading, axis, so_far = table.reading, choice.time_axis(table, column), kind == "cumulative"
    days = None
    if axis and axis.role == "dates":
        table.used[axis] = None
        days = dates.days(axis, reading, periods=True)
        days = days[::-1] if table.oldest_first(axis, days) else days
    elif axis:
        _order_intervals(table, axis, column, so_far)
    elif so_far:
        table.oldest_first(column, table.numbers(column))
    if not axis and 0 < len(table.holes) < len(table.kept) - 1:
        raise DataError(
            f"{table.grid.place(table.holes[0])} is empty, and no column numbers the intervals. "
            "An empty cell is not zero: fill it in or delete the row"
        )
    counts = _counts(table, column, axis, so_far)
    table.intervals = slice(0, None)
    if not axis:
        if table.grid.jumbled and "time_column" not in reading.given:
            raise DataError(
                "the index does not number the rows in order: were they filtered or sorted? If it "
                f'holds the time, name it, as with rename_axis("time"); {_NUMBER_THE_ROWS}'
            )
        reading.note(f"The intervals are taken to be equal, and numbered 1 to {counts.size}.")
        return FailureCounts(counts, source=Source(unit=column.unit))
    if days is not None:
        data = dated.from_counts(axis, days, counts, so_far, reading)
        table.intervals = table.intervals if np.array_equal(data.counts, counts) else None
        return data
    ends = _interval_ends(table, axis, column, counts, so_far)
    if not ends[0]:
        reading.note(f"The start, in {axis.place(0)}, is no interval.")
    table.intervals = slice(int((ends == 0).sum()), None)
    distinct, interval = np.unique(ends[ends > 0], return_inverse=True)
    if repeats := interval.size - distinct.size:
        reading.note(f"Rows that add no time were joined to the row before: {repeats}.")
    joined = np.bincount(interval, counts[ends > 0])
    return FailureCounts(joined, distinct, source=Source(unit=axis.unit))
