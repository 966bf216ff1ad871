"""The global search: local optimization from several starts, on thinned data and then on all.

Nothing here knows any particular model.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from srmlib.data import Array
from srmlib.solver import starts
from srmlib.solver.jets import VALUE
from srmlib.solver.likelihood import Objective, Point
from srmlib.solver.newton import SAME_OPTIMUM, optimize_locally

GRID_TERMS = 24  # the grid only ranks rough shapes, so it sees the data in this many blocks
SEARCH_TERMS = 2000  # longer data are thinned for the search, and only the best is finished on all
STARTS = (2, 2, 3, 9)  # by the number of coordinates, 0 to 3 or more: peaks multiply with it
STARTS_WITHOUT_SCALE = 3  # more for a model without a scale, whose starts come from two searches
LARGE = 3  # coordinates of a formula, from which it is also searched far out
WORTH_HOPPING = 0.005  # a round of basin hopping that gains less is the last
MOST_HOPS = 10  # of those rounds. A safeguard only: there are seldom more than two
# A log-barrier method keeps the rate positive. Each lighter barrier lets it come nearer to 0.
BARRIERS = (1e-2, 1e-4, 1e-6, 1e-8)

NO_EFFECT = 1e-5  # a coordinate that changes the objective by less, over a unit, has no effect
FAR_OUT = 2  # a coordinate without effect that is beyond this has run off to that side
PLATEAU_POINTS = 32  # trials on the way back from a plateau
PLATEAU_REACH = 3  # and how far past 0 they go
LARGEST_COORDINATE = 300.0  # exp of it can be squared without overflow
SPIKE = math.log(5)  # the height of one, over the rate half a gap away on either side


def maximize(full: Objective, held: tuple[int, ...], thorough: bool) -> Point | None:
    """The highest point found, or None if the objective is nowhere finite.

    `held` lists coordinates that the grid can skip because others can stand in for them.
    A `thorough` search starts from more points, and passes over any spike.
    """
    best = _search(full, held, thorough) if full.unscaled.size else full(np.zeros(0))
    if best is None or not best.usable:
        return None
    return best._replace(log_scale=full.best_scale(best.u))


def _search(full: Objective, held: tuple[int, ...], thorough: bool) -> Point | None:
    kind, unscaled, data = type(full), full.unscaled, full.data
    large = data.times.size > 2 * SEARCH_TERMS
    thinned = kind(unscaled, data, SEARCH_TERMS) if large else full
    coarse, stages = kind(unscaled, data, GRID_TERMS), [thinned, full] if large else [full]
    if unscaled.compiled.can_fall:
        coarse.barrier = BARRIERS[0]
        stages = [thinned.varied(barrier=weight) for weight in BARRIERS]
        stages += [full.varied(barrier=BARRIERS[-1])] * large

    spanned = len(unscaled.compiled.names) - len(held)
    count = STARTS[min(spanned, 3)] + STARTS_WITHOUT_SCALE * (not full.profiled)
    first, *later = stages
    holds = [dict.fromkeys(held, 0.0) | pace for pace in unscaled.paces]
    # In a sum, others may stand in for those held over a part of their range only.
    if held and (thorough or unscaled.compiled.has_sums):
        holds += unscaled.paces
    best = None
    for hold in holds:
        best = _best_from(first, starts.on_grid(coarse, hold), best, thorough, count)
    if thorough:
        best = _hopped(first, _best_from(first, starts.at_random(coarse, starts.NEAR), best, True))
    if thorough and spanned >= LARGE:
        # Such a formula can imitate a delay or a step, with parameters far beyond the grid. The
        # way there crosses plateaus, on which a climb seems to promise nothing.
        far = _best_from(first, starts.at_random(coarse, starts.FAR), best, True, patient=True)
        best = best if far is best else _hopped(first, far)
    if best is None:
        return None
    best = _at_lower_end(first, best)
    for stage in later:
        best = stage(best.u)
        if best.usable:
            best = optimize_locally(stage, best)
    return full(best.u) if unscaled.compiled.can_fall else best


def _best_from(
    objective: Objective,
    places: Iterable[Array],
    best: Point | None,
    without_spikes: bool,
    most: int | None = None,
    patient: bool = False,
) -> Point | None:
    """The highest of `best` and the optima reached from the usable places, or the first few.

    A climb that does not promise to beat the best so far is given up, unless `patient`.
    """
    usable = (point for u in places if (point := objective(u)).usable)
    for start in itertools.islice(usable, most):
        optimum = optimize_locally(objective, start, None if patient else best)
        # Where the way up ends in a spike, the start may still be the best curve without one.
        for point in _off_plateau(objective, optimum, start.u), start:
            higher = best is None or point.merit > best.merit + SAME_OPTIMUM
            if higher and not (without_spikes and is_spike(objective, point)):
                best = point
    return best


def _hopped(objective: Objective, best: Point | None) -> Point | None:
    """Basin hopping from `best`, for as long as it gains."""
    reached = -math.inf
    for _ in range(MOST_HOPS):
        if best and best.merit > reached + WORTH_HOPPING:
            reached = best.merit
            best = _best_from(objective, starts.around(objective, best), best, True)
    return best


def is_spike(objective: Objective, optimum: Point) -> bool:
    """Whether the rate has a peak at one failure that is narrower than the gaps around it.

    The likelihood of failure times rises without limit as such a peak narrows. Most flexible
    curves can make one, as a mixture of normal densities can, and it is no estimate.
    """
    if objective.bounded:
        return False
    times = np.unique(objective.data.times) / objective.data.end
    gaps = np.diff(times, prepend=0, append=np.inf)
    reach = np.minimum(gaps[:-1], gaps[1:]) / 2
    around = [times - reach, times, np.where(times < 1, times + reach, times - reach)]
    before, at, after = objective.unscaled.rate(np.log(around), optimum.u)[VALUE]
    return bool((at > np.maximum(before, after) + SPIKE).any())


def _without_effect(point: Point) -> list[int]:
    """The coordinates that no longer move the objective at this optimum."""
    curvatures = point.hessian.diagonal().tolist()
    return [j for j, curvature in enumerate(curvatures) if abs(curvature) < NO_EFFECT]


def _off_plateau(objective: Objective, optimum: Point, start: Array) -> Point:
    """A coordinate that began on a plateau never moved. Search again from the plateau's edge."""
    for j in [j for j in _without_effect(optimum) if abs(optimum.u[j] - start[j]) < 1]:
        line = np.repeat(optimum.u[:, None], PLATEAU_POINTS, axis=1)
        line[j] = np.linspace(
            optimum.u[j], -np.copysign(PLATEAU_REACH, optimum.u[j]), PLATEAU_POINTS
        )
        rise = np.nan_to_num(objective.on_grid(line).merit - optimum.merit, nan=-1)
        edge = rise.argmax() if rise.max() > NO_EFFECT else (rise < -NO_EFFECT).argmax()
        if edge and (inside := objective(line[:, edge])).usable:
            optimum = max(
                optimum, optimize_locally(objective, inside), key=lambda point: point.merit
            )
    return optimum


def _at_lower_end(objective: Objective, optimum: Point) -> Point:
    """Where both ends of a coordinate are as good, take the lower, not the one chance led to."""
    for j in _without_effect(optimum):
        if optimum.u[j] > FAR_OUT:
            u = optimum.u.copy()
            u[j] *= -1
            is_as_good = objective.on_grid(u).merit > optimum.merit - SAME_OPTIMUM
            if is_as_good and (other := objective(u)).usable:
                optimum = other
    return optimum
