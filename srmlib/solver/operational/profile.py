"""Standard errors and profile-likelihood limits that allow for an estimated operational time.

The joint limit of a quantity is the most extreme of its limits at any one value of the
coefficients, where a value that has already lost some likelihood leaves that much less to lose.
Values are tried along rays from the optima to the likelihood contour, where all is lost. A ridge
may curve away from every ray, so each limit is then checked by a refit with the parameter held
there, and moved outwards if it has to be.
"""

import math
from functools import cache, cached_property

import numpy as np
import scipy

from srmlib.data import Array
from srmlib.solver.compiled import from_unconstrained, to_unconstrained
from srmlib.solver.newton import SAME_HEIGHT
from srmlib.solver.operational.design import FACTOR, TIME
from srmlib.solver.operational.search import STEP, Regression, Trial
from srmlib.solver.profile import REMAINING, Range, walk

ALONG_A_RAY = (0.3, 0.55, 0.75, 0.9)  # on a quadratic likelihood, the best is within 1% of exact
MOST_CHANGES = 25  # times of change from which rays start
CLOSE = 0.01  # the slope in z at which a refit ends, within about 1e-4 of its optimum
LONGEST_RAY = 200  # in z: a contour further out is none


class JointProfile:
    """The methods of `Profile`, for the parameters of a model and of its design."""

    def __init__(self, optima: list[Trial]) -> None:
        self.optima, self.best = optima, optima[0]
        self.design, self.plain = self.best.regression.design, self.best.estimate.profile()
        self._on_contour = cache(self._find_on_contour)
        self._parameter_limit = cache(self._find_parameter_limit)

    def has(self, name: str) -> bool:
        return name in self.design.bounds or self.plain.has(name)

    @np.errstate(all="ignore")
    def standard_error(self, name: str) -> float:
        """From the joint Hessian, with the time of a change taken as known."""
        if name == TIME:
            return math.nan
        own = 0.0 if name in self.design.bounds else self.plain.standard_error(name)
        slope = self._slope(name)
        return math.sqrt(own**2 + slope @ self._covariance @ slope)

    def ranges(self, name: str, deviate: float) -> list[Range]:
        """The joint range, and any others that the quantity has at the best coefficients."""
        joint = self._limit(name, -1, deviate), self._limit(name, 1, deviate)
        return [joint, *([] if name in self.design.bounds else self.plain.ranges(name, deviate))]

    @np.errstate(all="ignore")
    def _limit(self, name: str, side: int, deviate: float) -> float:
        """Where the joint profile has dropped by deviate² / 2, on the lower (-1) or upper side."""
        if name == TIME:  # chi-squared does not hold here. The drop allowed is Siegmund's (1988).
            drop = -math.log(1 - math.sqrt(2 * scipy.special.ndtr(deviate) - 1))
            return _extreme(side, [trial.params[TIME] for trial in self._within(drop)])
        drop = deviate**2 / 2
        search = self._along_rays if name == REMAINING else self._parameter_limit
        found, _ = search(name, side, drop)  # the faults left cannot be held fixed in a refit
        if name in self.design.bounds:
            return found
        # Coefficients that take one of the model's parameters to its limit may take this further.
        plain = self.best.estimate
        free = [key for key in plain.params if key not in plain.fixed]
        trials = [self._parameter_limit(key, way, drop)[1] for key in free for way in (-1, 1)]
        return _extreme(side, [found, *(self._limit_at(x, name, side, drop) for x in trials)])

    def _along_rays(self, name: str, side: int, drop: float) -> tuple[float, Trial]:
        """The furthest value found on the rays, and where that ray meets the contour."""
        starts = self._within(drop)
        starts = starts[:: math.ceil(len(starts) / MOST_CHANGES)]
        rays = [(x, self._on_contour(x, way, drop)) for x in starts for way in self._ways(name)]
        reached = np.array([_value(name, end) for _, end in rays])
        furthest = int(np.nan_to_num(side * reached, nan=-np.inf).argmax())
        (start, end), found = rays[furthest], reached[furthest]
        if name in self.design.bounds:
            levelled_off = self._lost(end) < 0.9 * drop
            return self.design.bounds[name][side > 0] if levelled_off else found, end
        trials = {self.best, start, *(start.moved(s * (end.z - start.z)) for s in ALONG_A_RAY)}
        return _extreme(side, [found, *(self._limit_at(x, name, side, drop) for x in trials)]), end

    def _limit_at(self, trial: Trial, name: str, side: int, drop: float) -> float:
        """The plain limit, with the likelihood that is left to lose; NaN if none is."""
        left = drop - max(self._lost(trial), 0)
        return (
            trial.estimate.profile().limit(name, side, (2 * left) ** 0.5) if left > 0 else math.nan
        )

    def _find_parameter_limit(self, name: str, side: int, drop: float) -> tuple[float, Trial]:
        """The rays' limit, checked by refits with the parameter held, and where the last ended."""
        found, end = self._along_rays(name, side, drop)
        regression, z = end.regression, end.z  # each refit starts where the last one ended
        bounds = (regression.model.bounds | self.design.bounds)[name]

        @cache
        def drop_at(further: float) -> float:
            nonlocal z
            value = from_unconstrained(limit + side * further, *bounds)
            if not bounds[0] < value < bounds[1]:
                return math.nan
            if name in self.design.bounds:
                j = self.design.coefficients.index(name)
                row = regression.to_beta[j]
                shift = (math.log(value) if name == FACTOR else value) - row @ z
                held = regression.optimize(z + shift * row / (row @ row), CLOSE, held=j)
            else:
                fixed = {**regression.fixed, name: value}
                other = Regression(regression.model, fixed, self.design, regression.change)
                held = other.optimize_widely(z, CLOSE)
            if held.loglik == -math.inf:
                return math.nan
            z = held.z
            return self._lost(held)

        if not bounds[0] < found < bounds[1]:
            return found, end
        limit, estimate = (to_unconstrained(x, *bounds) for x in (found, self.best.params[name]))
        width = abs(limit - estimate) if math.isfinite(estimate) and limit != estimate else 1.0
        unit = width if bounds == (-math.inf, math.inf) else 1.0
        step, deviate = min(width, unit) / 4, math.sqrt(2 * drop)
        further = 0 if drop_at(0) > drop - SAME_HEIGHT else walk(drop_at, deviate, step, unit)
        return from_unconstrained(limit + side * further, *bounds), Trial(regression, z)

    @cached_property
    def _covariance(self) -> Array:
        """Of z. A direction without curvature counts as very wide."""
        curvature, axes = np.linalg.eigh(self.best.information)
        return axes / np.maximum(curvature, 1e-6) @ axes.T

    def _lost(self, trial: Trial) -> float:
        return self.best.loglik - trial.loglik

    def _within(self, drop: float) -> list[Trial]:
        return [trial for trial in self.optima if self._lost(trial) < drop]

    def _slope(self, name: str) -> Array:
        """How a quantity's estimate moves with z."""
        changes = [_value(name, high) - _value(name, low) for low, high in self.best.neighbours]
        return np.array(changes) / (2 * STEP)

    def _ways(self, name: str) -> list[tuple[float, ...]]:
        """The directions in z that move a quantity most for the likelihood lost, both ways."""
        slope = self._slope(name)
        known = np.isfinite(slope).all() and slope.any()
        ways = [self._covariance @ slope] if known else np.eye(slope.size)
        return [tuple(side * way / np.linalg.norm(way)) for way in ways for side in (-1, 1)]

    def _find_on_contour(self, start: Trial, way: tuple[float, ...], drop: float) -> Trial:
        """The trial along a ray that has lost `drop`, or the furthest that can be fitted."""

        @cache
        def along(distance: float) -> Trial:
            return start.moved(distance * np.array(way))

        def excess(distance: float) -> float:
            return min(self._lost(along(distance)) - drop, 1e3)

        inner, outer = 0.0, 2.0
        while excess(outer) < 0:
            if outer > LONGEST_RAY:
                return along(outer)
            inner, outer = outer, 2 * outer
        found = along(scipy.optimize.brentq(excess, inner, outer, xtol=1e-5))
        return found if found.loglik > -math.inf else along(inner)


def _value(name: str, trial: Trial) -> float:
    """A quantity's estimate at a trial."""
    if name != REMAINING:
        return trial.params[name]
    return trial.estimate.curve.remaining() if trial.loglik > -math.inf else math.nan


def _extreme(side: int, limits: list[float]) -> float:
    """The lowest (-1) or highest (1) of those that are numbers."""
    return side * np.nanmax(side * np.array(limits))
