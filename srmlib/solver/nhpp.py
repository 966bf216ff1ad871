"""Fit a mean value function: check that it can be done, search, diagnose, and read off."""

import itertools
from functools import partial

import numpy as np

from srmlib.data import Data, DataError
from srmlib.solver.compiled import from_unconstrained
from srmlib.solver.diagnosis import Diagnosis, Redundancy, diagnose, redundancy
from srmlib.solver.jets import VALUE
from srmlib.solver.likelihood import Likelihood, Objective, Squares
from srmlib.solver.mean_function import MeanFunction
from srmlib.solver.profile import Profile
from srmlib.solver.result import Estimate
from srmlib.solver.search import LARGEST_COORDINATE, maximize
from srmlib.solver.unscaled import ALMOST_ZERO, END, UnscaledMean

NO_OPTIMUM = (
    "No optimum was found: m(t) may not be a rising curve, or may lose its digits on these data. "
    "Try a model with fewer parameters, or fix one."
)
NO_MAXIMUM = (  # only the likelihood of failure times can be unbounded
    "No best likelihood was found. It may grow without limit, as when the failures share too few "
    "distinct times, or m(t) may not be a rising curve. Try a model with fewer parameters, fix "
    "one, or count failures per interval."
)
TOO_EXTREME = "At the optimum, {} is too close to {:g} for floating point to tell them apart."
MANY_PARAMETERS = 4  # that the data can separate. Local optima multiply with their number
ORDINARY = 0.3  # a coordinate of moderate size at which no formula is a special case
# A spike: a log rate at time 0 this far above the mean rate's, with the rate at the end of testing
# no further than this below it, so that the other failures cost little.
SPIKE_HEIGHT, SPIKE_COST = 100, 20


@np.errstate(all="ignore")
def solve(unscaled: UnscaledMean, data: Data, method: str, thorough: bool = False) -> Estimate:
    """The best curve of a model, with its fixed parameters held at their values."""
    model, fixed, compiled = unscaled.model, unscaled.fixed, unscaled.compiled
    _check(unscaled, data, method)
    redundant = redundancy(compiled)
    objective = (Likelihood if method == "mle" else Squares)(unscaled, data)
    if not (found := _optimum(objective, redundant, thorough)):
        cause = model.unreal_start() or (NO_OPTIMUM if objective.bounded else NO_MAXIMUM)
        return Estimate.failure(model, data, method, fixed, cause)

    optimum, values = found.optimum, dict(fixed)
    for key in unscaled.free:
        low, high = unscaled.bounds[key]
        power = compiled.scale.get(key, 0)
        unconstrained = unscaled.parameter(key, optimum.u)[VALUE]
        value = from_unconstrained(unconstrained + power * optimum.log_scale, low, high)
        if not low < value < high and key not in found.limits:  # too extreme for a float
            if found.status == "converged":
                found.status, found.cause = "boundary", TOO_EXTREME.format(key, value)
            found.infinite_failure |= bool(power) and optimum.log_scale > 0
        values[key] = found.limits.get(key, value)
    curve = MeanFunction(
        unscaled,
        data.end,
        optimum.u,
        float(optimum.log_scale),
        from_zero=method == "mle",  # a likelihood sees only differences of m(t)
        infinite_failure=found.infinite_failure,
        first_time=data.times[data.times > 0].min(initial=data.end),
    )
    estimate = Estimate(
        model,
        data,
        method,
        fixed,
        found.status,
        {key: values[key] for key in unscaled.bounds},
        unscaled.bounds,
        curve,
        float(optimum.value),
        found.limits,
        redundant.names,
        found.cause,
    )
    if method == "mle":
        estimate.profile = partial(Profile, estimate, curve)
    return estimate


def _optimum(objective: Objective, redundant: Redundancy, asked: bool) -> Diagnosis | None:
    """A quick search for a small model, and a thorough one if asked, or if that falls short."""
    compiled = objective.unscaled.compiled
    size = len(compiled.free) - redundant.count
    # Where the unit of time matters, ridges are narrow and the grid may miss them.
    is_hard = asked or size >= MANY_PARAMETERS or not compiled.unit_free
    for thorough in [True] if is_hard else [False, True]:
        if thorough and not objective.bounded and np.unique(objective.data.times).size <= size:
            break  # with so few distinct failure times, a spike is all that there is to find
        if optimum := maximize(objective, redundant.held, thorough):
            found = diagnose(objective, optimum)
            if thorough or not found.cause:
                return found
    return None


def check_size(name: str, free: int, data: Data) -> None:
    """Raise DataError if the data have fewer points than there are parameters to estimate."""
    if (points := data.times.size) < free:
        what = "failure time" if data.kind == "times" else "interval"
        raise DataError(
            f"{name} has {free} parameters to estimate, but the data have only "
            f"{points} {what}{'s' * (points > 1)}. Use a smaller model, or fix a parameter"
        )


def _check(unscaled: UnscaledMean, data: Data, method: str) -> None:
    """Raise DataError if these data cannot give the model's estimates."""
    name = unscaled.model.name
    check_size(name, len(unscaled.compiled.free), data)
    if late := unscaled.model.acting_after(data.end) - {*unscaled.fixed}:
        raise DataError(
            f"{min(late)} in {name} acts only after a change that these data do not reach: "
            f"they end at {data.end:g}. Give an earlier time for the change, or fix {min(late)}"
        )
    if method == "mle" and data.times[0] == 0 and not _suits_a_failure_at_zero(unscaled):
        raise DataError(
            f"there is a failure at time 0, where the failure rate of {name} can "
            "be zero or unbounded, so its likelihood has no maximum. Give that failure its real "
            "time, count failures per interval, or use a model such as goel_okumoto"
        )


def _suits_a_failure_at_zero(unscaled: UnscaledMean) -> bool:
    """That needs a rate there that is positive, and that cannot be made to spike."""

    def spikes(corner: tuple[float, ...]) -> bool:
        u = np.array(corner)
        first, last = unscaled.rate(np.array([ALMOST_ZERO, END]), u)[VALUE]
        mean = unscaled.total(u)[VALUE]
        return first > mean + SPIKE_HEIGHT and last > mean - SPIKE_COST

    values = -LARGEST_COORDINATE, ORDINARY, LARGEST_COORDINATE
    corners = itertools.product(values, repeat=unscaled.size)
    first = unscaled.first_rate(np.full(unscaled.size, ORDINARY))
    return np.isfinite(first) and not any(map(spikes, corners))
