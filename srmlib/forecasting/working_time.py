"""Operational time for the forecast: it starts when failures do, and stands still on days off."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from srmlib.data import Array, Data, FailureCounts, FailureTimes, last_reading, seen_by, time_of

FEWEST_FAILURES = 10  # with fewer, a quiet start may be chance
STRAYS = 0.02  # this share of the failures may come before testing has begun in earnest
DAYS = (86400, 1440, 24, 1)  # a day, if failure times are in seconds, minutes, hours or days
FEWEST_DAYS = 14  # in a history that is searched for a weekly pattern
MOST_DAYS = 10_000
CONFIDENCE = 0.999  # with which such a pattern must show
DAY_OFF = 0.4  # it has less than this share of an average day's failures
LEAST_WORK = 0.01  # on a day off, so that a failure stays possible
SLACK = 1e-6  # of a day, so that rounding moves no failure


class Week(NamedTuple):
    """The length of a day, and the work on each of the next seven. An average day's is 1."""

    day: float = 1
    work: Array = np.ones(7)

    @property
    def days_off(self) -> int:
        """The days in seven with under half an average day's work."""
        return sum(self.work < 0.5)

    def worked(self, ahead: float) -> float:
        """The working time from the end of testing to a time `ahead` of it."""
        lead = np.interp(ahead / self.day, range(1, 8), np.cumsum(self.work - 1), period=7)
        return ahead + self.day * lead


def since(data: Data, start: float) -> Data | None:
    """The data after `start`, on a clock that begins there; None if they hold no failure."""
    if start <= 0:
        return data
    if seen_by(data, start) == data.failures:
        return None
    later = data.times > start
    if isinstance(data, FailureCounts):
        return FailureCounts(data.counts[later], data.times[later] - start)
    return FailureTimes(data.times[later] - start, data.end - start)


def idle_start(data: Data) -> float:
    """The time before testing began in earnest."""
    first = time_of(data, STRAYS * data.failures)
    mean_gap = (data.end - first) / data.failures  # testing began about so long before that
    enough = data.failures >= FEWEST_FAILURES and mean_gap > 0
    return last_reading(data, first - mean_gap) if enough else 0


def in_working_time(data: Data) -> tuple[Data, Week]:
    """The history without its idle start and its days off, and the week that it shows."""
    data = since(data, idle_start(data)) or data
    for day in [np.median(data.lengths)] if isinstance(data, FailureCounts) else DAYS:
        length = math.ceil(data.end / day - SLACK)
        if FEWEST_DAYS <= length <= MOST_DAYS:
            days = np.arange(-length, 0)  # counted back from the end
            counts = np.diff(seen_by(data, data.end + (days + 1 + SLACK) * day), prepend=0)
            if (work := _weekly_pattern(pd.Series(counts, days % 7))) is not None:
                return FailureCounts(counts, day * work[days % 7].cumsum()), Week(day, work)
    return data, Week()


def _weekly_pattern(daily: pd.Series) -> Array | None:
    """The work on each day of the week, if some day is a day off by more than chance.

    `daily` is indexed by the day of the week. The test is an analysis of variance on square roots.
    Each count is set against the mean of the week around it, so that a trend makes no pattern.
    """
    ratios = daily / daily.rolling(7, center=True).mean().bfill().ffill()
    roots = (ratios**0.5).groupby(level=0)
    size = ratios.count()
    between = roots.mean().var() * size / 7
    within = roots.var().mean()
    significant = between > within * special.fdtri(6, size - 7, CONFIDENCE)
    work = ratios.groupby(level=0).mean().to_numpy() + LEAST_WORK
    return work / work.mean() if significant and work.min() < DAY_OFF else None
