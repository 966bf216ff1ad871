"""The verdict on growth: Laplace tests on all of testing and on its later stretches."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from srmlib.data import Data, FailureCounts, FailureTimes, binned
from srmlib.trend import laplace

FEWEST_FAILURES, FEWEST_POINTS, FEWEST_TIMES = 10, 4, 3  # with less, the data are "thin"
TESTABLE = 5  # the fewest failures in a stretch whose trend counts
SIGNIFICANT = 1.96
LATER_FALL = -2.33  # each further look is another chance of false growth, so it needs more
BUNCH_BINS = 30  # short enough for the rate to change little over three of them
# Of three standard normal values: the mean square by which one lies outside the other two.
OUTSIDE_VARIANCE = 4 / 3 - math.sqrt(3) / math.pi


def verdict(data: Data, tests: pd.DataFrame | None = None) -> str:
    """One of "thin", "flat", "rising" and "falling": the latest significant trend decides.

    `tests` are the data's `stretches`, if they are at hand.
    """
    if is_thin(data):
        return "thin"
    trends = (stretches(data) if tests is None else tests)["trend"]
    return ["flat", *(trend for trend in trends if trend in ("falling", "rising"))][-1]


def is_thin(data: Data) -> bool:
    """Whether the data are too few to say anything."""
    times = np.unique(data.times[np.diff(data.cumulative, prepend=0) > 0]).size
    return (
        data.failures < FEWEST_FAILURES or data.times.size < FEWEST_POINTS or times < FEWEST_TIMES
    )


def stretches(data: Data) -> pd.DataFrame:
    """The test on all the data and on three later stretches, in order of their start.

    `factor` is Laplace's own. `adjusted` divides it by the square root of `bunching`.
    """
    starts = {
        "All of testing": 0.0,
        "Since the middle failure": data.times[data.cumulative.searchsorted(data.failures / 2)],
        "The last half": data.end / 2,
        "The last quarter": data.end * 3 / 4,
    }
    rows, overall = {}, bunching(data)
    for name, start in starts.items():
        if data.kind == "counts":  # back to an interval's end
            start = data.times[data.times <= start].max(initial=0)
        rows[name] = _tested(_since(data, start), start, overall)
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("stretch")
    return table.drop_duplicates("start").sort_values("start")


def bunching(data: Data) -> float:
    """How many times more the counts scatter than Poisson counts would; at least 1.

    An interval counts by how far its rate lies outside those of its two neighbours, so a rate that
    only falls or only rises has no scatter, however steep. The silence at the end is left out.
    """
    last_failure = data.times[data.cumulative.searchsorted(data.failures)]
    counted = binned(data.until(last_failure or data.end), BUNCH_BINS)
    widths = np.diff(counted.times, prepend=0) / counted.end
    rates = counted.counts / widths
    before, middle, after = rates[:-2], rates[1:-1], rates[2:]
    outside = middle - middle.clip(np.minimum(before, after), np.maximum(before, after))
    # For a Poisson count, a rate's variance times its interval's width is the rate itself.
    poisson = OUTSIDE_VARIANCE * ((before + middle + after) / 3).sum()
    return max(1.0, float(outside**2 @ widths[1:-1] / poisson)) if poisson else 1.0


def _tested(part: Data | None, start: float, overall: float) -> dict[str, object]:
    failures = part.failures if part else 0
    factor = laplace(part).iloc[-1] if part else math.nan
    # A short stretch may hold too few bunches to show their size.
    bunched = max(overall, bunching(part)) if part and start else overall
    adjusted = factor / math.sqrt(bunched)
    if failures < TESTABLE or math.isnan(factor):
        trend = "too few"
    elif adjusted < (LATER_FALL if start else -SIGNIFICANT):
        trend = "falling"
    else:
        trend = "rising" if adjusted > SIGNIFICANT else "none"
    found = {"factor": factor, "bunching": bunched, "adjusted": adjusted, "trend": trend}
    return {"start": start, "failures": failures} | found


def _since(data: Data, start: float) -> Data | None:
    """The data after `start`, on a clock that begins there; None if they hold no failure."""
    if start == 0:
        return data
    later = data.times > start
    if isinstance(data, FailureCounts):
        counts = data.counts[later]
        return FailureCounts(counts, data.times[later] - start) if counts.any() else None
    return FailureTimes(data.times[later] - start, data.end - start) if later.any() else None
