"""The global search: Newton climbs from several starts, first on thinned data and then on all.

Nothing here knows any particular model.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from srmlib.data import Array, Data
from srmlib.solver.likelihood import Objective, Point
from srmlib.solver.newton import TIE, climb
from srmlib.solver.starts import starts

GRID_TERMS = 24  # the grid only ranks rough shapes, so it sees the data in this many blocks
CLIMB_TERMS = 2000  # longer data are thinned for the climbs, and only the best is finished on all
CLIMBS = (2, 2, 3, 9)  # by the number of coordinates, 0 to 3 or more: peaks multiply with it
UNSCALED_CLIMBS = 3  # more for a model without a scale, whose starts come from two searches
# A log-barrier method keeps the rate positive. Each lighter barrier lets it come nearer to 0.
BARRIERS = (1e-2, 1e-4, 1e-6, 1e-8)

NO_EFFECT = 1e-5  # a coordinate that changes the objective by less, over a unit, has no effect
FAR_OUT = 2  # a coordinate without effect that is beyond this has run off to that side
AT_BOUND = 5  # a parameter with two bounds is within 1e-32 of one at this coordinate
PLATEAU_POINTS = 32  # trials on the way back from a plateau
PLATEAU_REACH = 3  # and how far past 0 they go
RUNAWAY_FACTORS = (32, 8, 2)  # tried in turn on a runaway coordinate
FURTHEST = 300.0  # exp of it can be squared without overflow
NO_LOSS = TIE / 10  # several runaways, each moved at this cost, still end in a tie


def maximize(full: Objective, data: Data, held: tuple[int, ...]) -> Point | None:
    """The highest point found, or None if the objective is nowhere finite.

    `held` lists coordinates that the grid can skip because others can stand in for them.
    """
    best = _search(full, data, held) if full.shape.size else full(np.zeros(0))
    if best is None or not best.usable:
        return None
    return best._replace(log_scale=full.best_scale(best.u))


def _search(full: Objective, data: Data, held: tuple[int, ...]) -> Point | None:
    kind, shape = type(full), full.shape
    barriers = BARRIERS if shape.form.can_fall else (0.0,)
    large = data.times.size > 2 * CLIMB_TERMS
    thinned = kind(shape, data, CLIMB_TERMS) if large else full
    coarse = kind(shape, data, GRID_TERMS).with_barrier(barriers[0])

    places = starts(coarse, data, held)
    best = _best_climb(thinned.with_barrier(barriers[0]), places, shape.size - len(held))
    if best is None:
        return None
    stages = [thinned.with_barrier(barrier) for barrier in barriers[1:]]
    if large:
        stages.append(full.with_barrier(barriers[-1]))
    for stage in stages:
        best = stage(best.u)
        if best.usable:
            best = climb(stage, best)
    return full(best.u) if shape.form.can_fall else best


def _best_climb(objective: Objective, places: Iterable[Array], dimensions: int) -> Point | None:
    """The highest top reached from the first few usable places."""
    count = CLIMBS[min(dimensions, 3)] + (0 if objective.profiled else UNSCALED_CLIMBS)
    usable = (point for u in places if (point := _start(objective, u)).usable)
    best = None
    for start in itertools.islice(usable, count):
        top = _off_plateau(objective, climb(objective, start, best), start.u)
        if best is None or top.merit > best.merit + TIE:
            best = top
    return None if best is None else _at_lower_end(objective, best)


def _start(objective: Objective, u: Array) -> Point:
    """The objective at `u`, or just inside a bound where it is too close for the derivatives."""
    point, form = objective(u), objective.shape.form
    if point.usable:
        return point
    bounded = [all(map(math.isfinite, form.model.bounds[key])) for key in form.names]
    inside = np.where(bounded, u.clip(-AT_BOUND, AT_BOUND), u)
    return point if (inside == u).all() else objective(inside)


def _without_effect(point: Point) -> list[int]:
    """The coordinates that no longer move the objective at this top."""
    curvatures = point.hessian.diagonal().tolist()
    return [j for j, curvature in enumerate(curvatures) if abs(curvature) < NO_EFFECT]


def _off_plateau(objective: Objective, top: Point, start: Array) -> Point:
    """A coordinate that began on a plateau never moved. Climb again from the plateau's edge."""
    for j in [j for j in _without_effect(top) if abs(top.u[j] - start[j]) < 1]:
        line = np.repeat(top.u[:, None], PLATEAU_POINTS, axis=1)
        line[j] = np.linspace(top.u[j], -np.copysign(PLATEAU_REACH, top.u[j]), PLATEAU_POINTS)
        rise = np.nan_to_num(objective(line[..., None], slopes=False).merit - top.merit, nan=-1)
        edge = rise.argmax() if rise.max() > NO_EFFECT else (rise < -NO_EFFECT).argmax()
        if edge and (inside := objective(line[:, edge])).usable:
            top = max(top, climb(objective, inside), key=lambda point: point.merit)
    return top


def _at_lower_end(objective: Objective, top: Point) -> Point:
    """Where both ends of a coordinate are as good, take the lower, not the one chance led to."""
    for j in _without_effect(top):
        if top.u[j] > FAR_OUT:
            top = _moved(objective, top, j, -top.u[j], TIE) or top
    return top


def towards_limit(objective: Objective, top: Point) -> Point:
    """Send runaway coordinates as far as they go at no loss.

    A climb stops once the curve matches its limit within the data. It may still part from that
    limit soon after them, and a forecast would show it.
    """
    for j in _without_effect(top):
        distance = abs(top.u[j])
        for factor in RUNAWAY_FACTORS if distance > FAR_OUT else ():
            target = math.copysign(max(distance, min(factor * distance, FURTHEST)), top.u[j])
            if further := _moved(objective, top, j, target, NO_LOSS):
                top = further
                break
    return top


def _moved(objective: Objective, top: Point, j: int, value: float, loss: float) -> Point | None:
    """`top` with coordinate `j` at `value`, if that costs less than `loss`."""
    u = top.u.copy()
    u[j] = value
    for slopes in (False, True):  # so far out the slopes are costly, and most such moves fail
        moved = objective(u, slopes)
        if not (moved.usable and moved.merit > top.merit - loss):
            return None
    return moved
