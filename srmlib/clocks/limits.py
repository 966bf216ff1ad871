"""Standard errors and profile-likelihood limits that allow for an estimated clock.

The joint limit of a quantity is the most extreme of its limits on any one clock, where a clock that
has already lost some likelihood leaves that much less to lose. Clocks are tried along rays from the
best ones to the rim, where all is lost. A ridge may curve away from every ray, so each limit is
then checked by a refit with the parameter held there, and moved outwards if it has to be.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy import special

from srmlib.clocks.pace import FACTOR, TIME
from srmlib.clocks.search import STEP, Clocked, Slice, Top, Trial
from srmlib.data import Array
from srmlib.solver import REMAINING, Profile, checked_limit, to_line

ALONG_A_RAY = (0.3, 0.55, 0.75, 0.9)  # on a quadratic likelihood, the best is within 1% of exact
MOST_CHANGES = 25  # times of change from which rays start
CLOSE = 0.01  # the slope in z at which a refit ends, within about 1e-4 of its top
FURTHEST = 200  # in z: a rim further out is none


class JointProfile:
    """The methods of `solver.Profile`, for the parameters of a model and of its clock."""

    def __init__(self, clocked: Clocked) -> None:
        self.clocked, self.best, self.pace = clocked, clocked.tops[0], clocked.pace
        self.given_clock = _profile(self.best.trial)
        self._rim = cache(self._find_rim)
        self._parameter_limit = cache(self._find_parameter_limit)

    def has(self, name: str) -> bool:
        return name in self.pace.bounds or self.given_clock.has(name)

    @np.errstate(all="ignore")
    def standard_error(self, name: str) -> float:
        """From the joint Hessian, with the time of a change taken as known."""
        if name == TIME:
            return math.nan
        own = 0.0 if name in self.pace.bounds else self.given_clock.standard_error(name)
        slope = self._slope(name)
        return math.sqrt(own**2 + slope @ self._covariance @ slope)

    @np.errstate(all="ignore")
    def limit(self, name: str, side: int, deviate: float) -> float:
        """Where the joint profile has fallen by deviate² / 2, on the lower (-1) or upper side."""
        if not self.pace.coefficients:
            return self.given_clock.limit(name, side, deviate)
        if name == TIME:  # chi-squared does not hold here. The fall allowed is Siegmund's (1988).
            fall = -math.log(1 - math.sqrt(2 * special.ndtr(deviate) - 1))
            return _extreme(side, [top.slice.change or 0 for top in self._within(fall)])

        if name in self.pace.bounds:
            return self._parameter_limit(name, side, deviate)[0]
        part, fall = self.best.slice, deviate**2 / 2
        if name == REMAINING:  # it cannot be held fixed in a refit
            found = self._along_rays(name, side, fall)[0]
        else:
            found = self._parameter_limit(name, side, deviate)[0]
        # A clock that takes one of the model's parameters to its limit may take this further too.
        free = [key for key in part.model.parameters if key not in part.fixed]
        clocks = [self._parameter_limit(key, way, deviate)[1] for key in free for way in (-1, 1)]
        return _extreme(side, [found, *(self._limit_on(c, name, side, fall) for c in clocks)])

    def _along_rays(self, name: str, side: int, fall: float) -> tuple[float, Slice, Trial]:
        """The furthest value found on the rays, and the ray's slice and rim."""
        tops = self._within(fall)
        tops = tops[:: math.ceil(len(tops) / MOST_CHANGES)]
        rays = [(top, self._rim(top, way, fall)) for top in tops for way in self._ways(name)]
        reached = [self._value(name, top.slice, rim) for top, rim in rays]
        furthest = int(np.nan_to_num(side * np.array(reached), nan=-np.inf).argmax())
        (top, rim), found = rays[furthest], reached[furthest]
        if name in self.pace.bounds:
            endless = self._lost(rim) < 0.9 * fall
            return self.pace.bounds[name][side > 0] if endless else found, top.slice, rim
        trials = [top.slice.at(top.trial.z + s * (rim.z - top.trial.z)) for s in ALONG_A_RAY]
        trials += [start.trial for start in {self.best, top}]
        limits = [self._limit_on(trial, name, side, fall) for trial in trials]
        return _extreme(side, [found, *limits]), top.slice, rim

    def _limit_on(self, trial: Trial, name: str, side: int, fall: float) -> float:
        """The limit on one clock, with the likelihood that is left to lose; NaN if none is."""
        if not (left := fall - max(self._lost(trial), 0)) > 0:
            return math.nan
        return _profile(trial).limit(name, side, math.sqrt(2 * left))

    def _find_parameter_limit(self, name: str, side: int, deviate: float) -> tuple[float, Trial]:
        """The rays' limit, checked by refits with the parameter held, and the last one's clock."""
        found, part, rim = self._along_rays(name, side, deviate**2 / 2)
        bounds = (part.model.bounds | self.pace.bounds)[name]
        z = rim.z  # each refit starts where the last one ended

        def fall(value: float) -> float:
            nonlocal z
            if name in self.pace.bounds:
                j, beta = self.pace.coefficients.index(name), part.to_beta @ z
                shift = (math.log(value) if name == FACTOR else value) - beta[j]
                row = part.to_beta[j]
                held = part.climb(z + shift * row / (row @ row), CLOSE, held=j)
            else:
                other = Slice(part.model, {**part.fixed, name: value}, self.pace, part.change)
                held = other.highest(z, CLOSE)
            if held.loglik == -math.inf:
                return math.nan
            z = held.z
            return self._lost(held)

        if not bounds[0] < found < bounds[1]:
            return found, rim
        line = to_line(found, *bounds)
        estimate = to_line(self._value(name, self.best.slice, self.best.trial), *bounds)
        width = abs(line - estimate) if math.isfinite(estimate) and line != estimate else 1.0
        unit = width if bounds == (-math.inf, math.inf) else 1.0
        step = min(width, unit) / 4
        limit = checked_limit(fall, line, bounds, side, deviate, step, unit)
        return limit, part.at(z)

    @cached_property
    def _covariance(self) -> Array:
        """Of z. A direction without curvature counts as very wide."""
        curvature, axes = np.linalg.eigh(self.clocked.information)
        return axes / np.maximum(curvature, 1e-6) @ axes.T

    def _lost(self, trial: Trial) -> float:
        return self.best.trial.loglik - trial.loglik

    def _within(self, fall: float) -> list[Top]:
        return [top for top in self.clocked.tops if self._lost(top.trial) < fall]

    def _value(self, name: str, part: Slice, trial: Trial) -> float:
        """A quantity's estimate on a trial's clock."""
        if name in self.pace.bounds:
            return part.values(trial, self.pace)[name]
        if not (trial.solution and trial.solution.function):
            return math.nan
        if name == REMAINING:
            return trial.solution.function.between(*np.array([[trial.data.end], [np.inf]]))[0]
        return trial.solution.params[name]

    def _slope(self, name: str) -> Array:
        """How a quantity's estimate moves with z."""
        pairs = [
            [self._value(name, self.best.slice, t) for t in pair]
            for pair in self.clocked.neighbours
        ]
        return np.array([high - low for low, high in pairs]) / (2 * STEP)

    def _ways(self, name: str) -> list[tuple[float, ...]]:
        """The directions in z that move a quantity most for the likelihood lost, both ways."""
        slope = self._slope(name)
        known = np.isfinite(slope).all() and slope.any() and self.pace.coefficients != [FACTOR]
        ways = [self._covariance @ slope] if known else list(np.eye(slope.size))
        return [tuple(side * way / np.linalg.norm(way)) for way in ways for side in (-1, 1)]

    def _find_rim(self, top: Top, way: tuple[float, ...], fall: float) -> Trial:
        """The trial along a ray that has lost `fall`, or the furthest that can be fitted."""
        from scipy.optimize import brentq

        @cache
        def along(distance: float) -> Trial:
            return top.slice.at(top.trial.z + distance * np.array(way))

        inner, outer = 0.0, 2.0
        while self._lost(along(outer)) < fall:
            if outer > FURTHEST:
                return along(outer)
            inner, outer = outer, 2 * outer
        distance = brentq(lambda d: min(self._lost(along(d)) - fall, 1e3), inner, outer, xtol=1e-5)
        return along(distance if along(distance).loglik > -math.inf else inner)


def _profile(trial: Trial) -> Profile:
    assert trial.solution is not None
    return Profile(trial.solution, trial.data)


def _extreme(side: int, limits: list[float]) -> float:
    """The lowest (-1) or highest (1) of those that are numbers."""
    return side * max(side * limit for limit in limits if not math.isnan(limit))
