"""Fit one model to one data set: check that it can be done, search, diagnose, and read off."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from srmlib.data import Data, DataError
from srmlib.model import Model
from srmlib.solver.diagnosis import Diagnosis, diagnose, redundancy
from srmlib.solver.form import from_line
from srmlib.solver.jets import VALUE
from srmlib.solver.likelihood import Likelihood, Squares
from srmlib.solver.mean_function import MeanFunction
from srmlib.solver.search import FURTHEST, maximize, towards_limit
from srmlib.solver.shape import ALMOST_ZERO, END, Shape

METHODS = {"mle": Likelihood, "lse": Squares}
ORDINARY = 0.3  # a coordinate of moderate size at which no formula is a special case
# A spike: a log rate at time 0 this far above the mean rate's, with the rate at the end of testing
# no further than this below it, so that the other failures cost little.
SPIKE_HEIGHT, SPIKE_COST = 100, 20


@dataclass(frozen=True)
class Solution:
    """What `solve` found. A failed fit has no `function`, and NaN for its free parameters."""

    diagnosis: Diagnosis
    params: dict[str, float]
    unidentified: tuple[str, ...]
    function: MeanFunction | None = None
    maximum: float = math.nan  # of the objective: for "mle", the log-likelihood


def check_method(method: str) -> None:
    """Raise DataError unless `solve` knows the method."""
    if method not in METHODS:
        raise DataError(f"method must be 'mle' or 'lse', not {method!r}")


@np.errstate(all="ignore")
def solve(model: Model, data: Data, method: str, fixed: Mapping[str, float]) -> Solution:
    """The best curve of `model`, with the parameters in `fixed` held at their values."""
    check_method(method)
    shape = Shape(model, data.end, fixed)
    _check_size(shape, data)
    if method == "mle" and data.times[0] == 0:
        _check_rate_at_zero(shape)
    redundant = redundancy(shape.form)
    objective = METHODS[method](shape, data)
    top = maximize(objective, data, redundant.held)
    found = diagnose(objective, top) if top else Diagnosis("failed")
    params = dict.fromkeys(model.parameters, math.nan) | dict(fixed)
    if top is None or found.status == "failed":
        return Solution(found, params, redundant.names)

    if found.endless:
        top = towards_limit(objective, top)
    for key, line in shape.form.parameters.items():
        low, high = model.bounds[key]
        is_scale = key in shape.form.scale
        on_line = line(END, top.u, shape.constants)[VALUE] + (top.log_scale if is_scale else 0)
        value = from_line(on_line, low, high)
        if not low < value < high and key not in found.limits:  # too extreme for a float
            found.status, found.limits[key] = "boundary", value
            found.endless |= is_scale and value == math.inf
        params[key] = found.limits.get(key, value)
    # A likelihood sees only differences of m(t), so it has nothing to say about m(0).
    offset = method == "lse"
    function = MeanFunction(shape, data.end, top.u, float(top.log_scale), offset, found.endless)
    return Solution(found, params, redundant.names, function, float(top.value))


def _check_size(shape: Shape, data: Data) -> None:
    free, points = len(shape.form.free), data.times.size
    if points < free:
        what = "failure time" if data.kind == "times" else "interval"
        raise DataError(
            f"{shape.form.model.name} has {free} parameters to estimate, but the data have only "
            f"{points} {what}{'s' * (points > 1)}. Use a smaller model, or fix a parameter"
        )


def _check_rate_at_zero(shape: Shape) -> None:
    """A failure at time 0 needs a rate there that is positive, and that cannot be made to spike."""

    def spikes(corner: tuple[float, ...]) -> bool:
        u = np.array(corner)
        first, last = shape.rate(np.array([ALMOST_ZERO, END]), u)[VALUE]
        mean = shape.count(END, u)[VALUE]
        return first > mean + SPIKE_HEIGHT and last > mean - SPIKE_COST

    corners = itertools.product((-FURTHEST, ORDINARY, FURTHEST), repeat=shape.size)
    if any(map(spikes, corners)) or not np.isfinite(
        shape.first_rate(np.full(shape.size, ORDINARY))
    ):
        raise DataError(
            f"there is a failure at time 0, where the failure rate of {shape.form.model.name} can "
            "be zero or unbounded, so its likelihood has no maximum. Give that failure its real "
            "time, count failures per interval, or use a model such as goel_okumoto"
        )
