"""When to stop testing: the time still needed to meet a target, or to minimize the cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from srmlib.curve import Curve
from srmlib.data import DataError, number

HORIZON = 1000  # times the testing so far. A target further off counts as out of reach.


def _crossings(curve: Curve, excess: Callable[[Any], Any]) -> list[float]:
    """The further test times at which `excess` falls to zero; last inf, if it ends above zero."""
    from scipy.optimize import brentq  # slow to import, and not needed for a plain fit

    end = curve.data.end
    more = np.append(0, end * np.geomspace(1e-4, HORIZON, 300))
    above = ~(excess(end + more) <= 0)
    if curve.function.endless:  # in the limit, a rate that is not falling never turns over
        steady = curve.intensity(end + more) >= curve.intensity(end + more[1]) * (1 - 1e-6)
        if (above & steady & (more > end / 100)).any():
            return [math.inf]
    (falls,) = (above[:-1] & ~above[1:]).nonzero()
    roots = [brentq(lambda t: excess(end + t), *more[j : j + 2], xtol=1e-12 * end) for j in falls]
    return roots + [math.inf] * int(above[-1])


def time_to_intensity(curve: Curve, target: float) -> float:
    """See `Fit.time_to_intensity`."""
    target = number(target, "the target intensity", above=0)
    return max(_crossings(curve, lambda t: curve.intensity(t) - target), default=0.0)


def time_to_reliability(curve: Curve, target: float, mission: float) -> float:
    """See `Fit.time_to_reliability`."""
    allowed = -math.log(number(target, "the target reliability", 0, 1))
    mission = number(mission, "the mission time", above=0)
    return max(_crossings(curve, lambda t: curve.expected(t, t + mission) - allowed), default=0.0)


def release_time(curve: Curve, test_fix: float, field_fix: float, per_time: float) -> float:
    """See `Fit.release_time`."""
    saving = number(field_fix, "the cost of a field fix") - number(
        test_fix, "the cost of a test fix"
    )
    if min(field_fix, test_fix) < 0:
        raise DataError("the cost of a fix cannot be negative")
    per_time, end = number(per_time, "the cost per unit of time", above=0), curve.data.end
    stops = [0.0, *_crossings(curve, lambda t: saving * curve.intensity(t) - per_time)]
    if stops[-1] == math.inf:
        return math.inf
    return end + min(
        stops, key=lambda more: per_time * more - saving * curve.expected(end, end + more)
    )
