"""A ridge of equally good curves: which quantities vary along it, and where they run to.

A quantity has an estimate only if it is the same all along the ridge. A ridge of two or more
dimensions can turn a corner, as when a term vanishes either by its size or by its speed. So it is
sampled, by climbing to it again from several places.
"""

import math

import numpy as np

from srmlib.data import Array
from srmlib.solver.jets import ERROR, VALUE
from srmlib.solver.likelihood import Objective, Point
from srmlib.solver.newton import MOST_STEPS, SAME_HEIGHT, SAME_OPTIMUM, optimize_locally
from srmlib.solver.search import FAR_OUT, LARGEST_COORDINATE, NO_EFFECT, moved
from srmlib.solver.unscaled import END, SOUND

ON_RIDGE = 0.02  # a quantity whose log moves this much, per unit along a ridge, is no estimate
NUDGE = 1e-3  # the step along a ridge that shows how fast a parameter moves
COUNTLESS = 1e6  # times the failures seen: so many faults left are as good as infinite
RUNAWAY_FACTORS = np.array([32, 8, 2])  # tried in turn on a runaway coordinate
NO_LOSS = SAME_OPTIMUM / 10  # several runaways, each moved at this cost, still end in a tie
BACK_TO_RIDGE = 10  # steps of Newton's method, after a straight move has left a ridge that bends
SETTLING = 0.25  # how far the log of a parameter may be from its finite limit, further in
OUTSIDE = 1  # a parameter that runs away has its coordinate beyond this, all along the ridge
STEPS = (-20, -3, 3, 20)  # from the innermost point of a ridge, to sample it
DRAWS, SPREAD = 6, 3  # random starts in search of a separate ridge


def towards_limit(objective: Objective, optimum: Point, ridge: Array) -> Point:
    """Send runaway coordinates along the ridge, as far as they go at no loss.

    A search stops once the curve matches its limit within the data. It may still part from that
    limit soon after them, and a parameter that has a finite limit may not have reached it.
    """

    def keeps_digits(point: Point | None) -> bool:  # in the rate, which counts do not look at
        return point is not None and objective.unscaled.rate(END, point.u)[ERROR] < SOUND

    for j, way in _ways(ridge).items():
        if FAR_OUT < (distance := abs(optimum.u[j])) < LARGEST_COORDINATE - 1:
            targets = np.minimum(RUNAWAY_FACTORS * distance, LARGEST_COORDINATE)
            places = optimum.u + np.outer(targets - distance, way * np.sign(optimum.u[j]))
            reached = (moved(objective, optimum, u, NO_LOSS) for u in places)
            further = next(filter(keeps_digits, reached), None)
            further = further or _climbed(objective, optimum, places[-1], BACK_TO_RIDGE)
            optimum = further if further and keeps_digits(further) else optimum
    return optimum


def elsewhere(objective: Objective, optimum: Point, ridge: Array, dimensions: int) -> list[Array]:
    """Other places that are as good. `dimensions` counts those of the ridge that end in a limit."""
    innermost = optimum.u - ridge @ ridge.T @ optimum.u
    steps = [length * way for way in _ways(ridge).values() for length in STEPS]
    places = innermost + np.array([0 * innermost, *steps])
    level = abs(objective(places.T[..., None], slopes=False).merit - optimum.merit) < NO_EFFECT
    starts = [*places[~level]] if dimensions > 1 else []
    if innermost.size > 2:  # a large formula may reach the same curve along a separate ridge
        starts += [*np.random.default_rng(0).normal(0, SPREAD, (DRAWS, innermost.size))]
    tops = (_climbed(objective, optimum, u) for u in starts)
    return [*places[level], *(top.u for top in tops if top)]


def _ways(ridge: Array) -> dict[int, Array]:
    """For each coordinate that the ridge moves: the shortest step along it that adds 1 to that."""
    projection = ridge @ ridge.T
    return {j: way / way[j] for j, way in enumerate(projection) if way[j] > 1 / (2 * way.size)}


def _climbed(
    objective: Objective, optimum: Point, u: Array, steps: int = MOST_STEPS
) -> Point | None:
    """The top of the climb from `u`, if it is as high as `optimum`."""
    if not (start := objective(u)).usable:
        return None
    top = optimize_locally(objective, start, steps=steps)
    return top if -NO_EFFECT < top.merit - optimum.merit < SAME_HEIGHT else None


def limits(objective: Objective, points: list[Array], ridge: Array) -> dict[str, float]:
    """For each parameter that varies: the end of its range that it runs to, or else NaN.

    `ridge` is that at the first of the points.
    """
    unscaled, compiled, first = objective.unscaled, objective.unscaled.compiled, points[0]
    # A column for each point, and then for a nudge from the first along each axis.
    u = np.array([*points, *(first + NUDGE * ridge.T)]).T
    # The best scale moves against the total. This is its log, less that of the failures.
    log_scale = -unscaled.count(END[None], u[..., None])[VALUE, :, 0]
    coordinates, found = dict(zip(compiled.names, u, strict=True)), {}
    for key, function in compiled.parameters.items():
        with_scale = compiled.scale.get(key, 0) * log_scale
        place = coordinates.get(key, 0) + with_scale
        value = function(END[None], u[..., None], unscaled.constants)[VALUE, :, 0] + with_scale
        if compiled.model.bounds[key] == (-math.inf, math.inf):  # on no logarithmic scale
            value = coordinates[key]
        slope = (value[len(points) :] - value[0]) / NUDGE
        moves = np.linalg.norm(slope) > ON_RIDGE
        if moves and (place.min() > OUTSIDE or place.max() < -OUTSIDE):
            # Its value in the user's unit can run the other way: b in b t^k does, as k grows.
            has_one_unit = np.ptp(value - place) < ON_RIDGE * NUDGE
            rises = (place[0] if has_one_unit else slope @ ridge.T @ first) > 0
            found[key] = compiled.model.bounds[key][int(rises)]
        elif moves or np.ptp(value[: len(points)]) > SETTLING:
            found[key] = math.nan
    return found


def has_no_total(objective: Objective, points: list[Array], ridge: Array) -> bool:
    """Whether the faults left vary along the ridge, and so are no estimate."""
    unscaled, nudged, left = objective.unscaled, points[0] + NUDGE * ridge.T, []
    for u in [*points, *nudged]:
        if (tail := unscaled.beyond(END[None], u)) is None:
            return True
        left.append(np.exp(tail[VALUE, 0] + objective.best_scale(u)))
    logs = np.log1p(left)  # the 1: a change in next to no faults is none
    slope = np.linalg.norm(logs[len(points) :] - logs[0]) / NUDGE
    return bool(max(slope, np.ptp(logs)) > ON_RIDGE or max(left) > COUNTLESS * objective.failures)
