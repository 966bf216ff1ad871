"""The likelihood around a fit: standard errors, and profile-likelihood limits.

A quantity is a parameter or the expected number of faults left, each on its line (see
`form.to_line`). Its profile is traced by the quadratic penalty method: the likelihood is maximized
less a steep penalty for missing a target value, and wherever that climb ends is on the profile.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from srmlib.data import Array, Data
from srmlib.solver.form import from_line
from srmlib.solver.jets import VALUE
from srmlib.solver.likelihood import Likelihood, Point
from srmlib.solver.newton import climb
from srmlib.solver.shape import END
from srmlib.solver.solution import Solution, solve

REMAINING = "remaining faults"
BARRIER = 1e-6  # light enough to leave the limits' printed digits alone
SINGULAR = 1e-13  # relative: a smaller eigenvalue of the Hessian is a redundant direction
SHRINKAGE = 1e-3  # the weight of |u|² / 2 that brings a runaway fit back to finite coordinates
PENALTY = 100  # how much sharper than the likelihood the penalty is, so that targets are nearly met
SAME_HEIGHT = 1e-3  # a full search has found a higher ridge if it beats the profile by more

# The walk outwards, in units: a factor e, or one standard error for a parameter of either sign.
FURTHEST = 100  # a limit further out is no limit
LEVEL_FROM, LEVEL = 4, 2e-3  # from this far out, a profile that changes by less has levelled off


class Profile:
    """The log-likelihood over z = (u, log of the expected count), with nothing profiled out.

    The last coordinate stands for the model's scale, and is absent if the model has none. It is
    orthogonal to the others: the count is Poisson whatever the curve's shape.
    """

    def __init__(self, solution: Solution, data: Data) -> None:
        assert solution.function is not None
        self.solution, self.data, self.shape = solution, data, solution.function.shape
        self.form, self.scaled = self.shape.form, bool(self.shape.form.scale)
        self.likelihood = Likelihood(self.shape, data).with_barrier(BARRIER * self.form.can_fall)
        self.top = np.append(solution.function.u, [math.log(data.failures)] if self.scaled else [])

    @np.errstate(all="ignore")
    def standard_error(self, name: str) -> float:
        """A parameter's standard error, by the delta method."""
        (low, high), value = self.form.model.bounds[name], self.solution.params[name]
        slope = 1 / np.float64(value - low) + 1 / np.float64(high - value)  # of `to_line`
        return self._error(name) / (slope or 1)

    @np.errstate(all="ignore")
    def has(self, name: str) -> bool:
        """Whether the quantity exists: a model without a total has no faults left."""
        return not math.isnan(self._quantity(name, self._start.u)[0])

    @np.errstate(all="ignore")
    def limit(self, name: str, side: int, deviate: float) -> float:
        """Where the profile has fallen by deviate² / 2, on the lower (-1) or upper (1) side.

        If it never does, the end of the quantity's range.
        """
        bounds = self.form.model.bounds.get(name, (0, math.inf))
        origin, error = self._quantity(name, self._start.u)[0], self._error(name)
        unit = error if bounds == (-math.inf, math.inf) else 1.0
        step = min(error, unit / 2)
        if not step > 0:  # no free parameter moves it, or its error is unknown
            return from_line(origin if step == 0 else side * math.inf, *bounds)

        traced = {0.0: self._start.u}  # the profile's points so far, by distance from the origin

        def fall_along_ridge(distance: float) -> float:
            weight = PENALTY / max(step, distance / 10) ** 2
            nearest = traced[max(known for known in traced if known <= distance)]
            traced[distance] = self._near(name, origin + side * distance, weight, nearest)
            return self.solution.maximum - self._at(traced[distance]).value

        distance = _walk(fall_along_ridge, deviate, step, unit)
        if distance == math.inf:
            return from_line(side * math.inf, *bounds)
        fall_along_ridge(distance)
        found = self._quantity(name, traced[distance])[0]

        if name == REMAINING:
            return from_line(found, *bounds)
        # The trace follows one ridge, and another may be higher there.
        fall = partial(self._fall_with, name)
        return checked_limit(fall, found, bounds, side, deviate, step, unit)

    def _at(self, z: Array) -> Point:
        point = self.likelihood(z[: self.shape.size])
        if not self.scaled:
            return point
        n, count = self.data.failures, np.exp(z[-1])
        value = point.value + n * (z[-1] - math.log(n)) + n - count
        gradient, hessian = _with_last(point.gradient, point.hessian, n - count, -count)
        return Point(z, value, point.noise, gradient, hessian, 0)

    @cached_property
    def _start(self) -> Point:
        """The maximum or, for a fit that has run off to a limit, a nearby point almost as good."""
        if self.solution.diagnosis.status == "converged":
            return self._at(self.top)
        weights = SHRINKAGE * (np.arange(self.top.size) < self.shape.size)

        def shrunk(z: Array) -> Point:
            return _less(self._at(z), weights @ z**2 / 2, weights * z, np.diag(weights))

        return climb(shrunk, shrunk(self.top))

    def _quantity(self, name: str, z: Array) -> tuple[float, Array, Array]:
        """A quantity on its line, with its gradient and Hessian in z."""
        u, rows = z[: self.shape.size], self.shape.rows()
        if name == REMAINING:
            tail = self.shape.beyond(END[None], u, slopes=True)
            jet = np.full(rows.hessian.stop, np.nan) if tail is None else tail[:, 0]
        else:
            jet = self.form.parameters[name](END, u, self.shape.constants, slopes=True)
        grows_with_scale = self.scaled and name in (REMAINING, *self.form.scale)
        if grows_with_scale:
            jet = jet - self.shape.count(END, u, slopes=True)
            jet[VALUE] += z[-1]
        slopes = jet[rows.gradient], jet[rows.matrix]
        return jet[VALUE], *(_with_last(*slopes, grows_with_scale, 0) if self.scaled else slopes)

    def _error(self, name: str) -> float:
        """The quantity's standard error on its line."""
        gradient = self._quantity(name, self._start.u)[1]
        if not gradient.any():
            return 0.0
        covariance = np.linalg.pinv(-self._start.hessian, SINGULAR, hermitian=True)
        return float(np.sqrt(gradient @ covariance @ gradient))

    def _near(self, name: str, target: float, weight: float, start: Array) -> Array:
        """The point of the profile at which the quantity is about `target`."""

        def penalized(z: Array) -> Point:
            value, gradient, hessian = self._quantity(name, z)
            miss = value - target
            curvature = weight * (miss * hessian + np.outer(gradient, gradient))
            return _less(self._at(z), weight * miss**2 / 2, weight * miss * gradient, curvature)

        point = penalized(start)
        return climb(penalized, point).u if point.usable else start

    def _fall_with(self, name: str, value: float) -> float:
        """The log-likelihood lost by holding a parameter at `value`."""
        fixed = {key: self.solution.params[key] for key in self.form.fixed} | {name: value}
        return self.solution.maximum - solve(self.form.model, self.data, "mle", fixed).maximum


def checked_limit(
    fall: Callable[[float], float],
    found: float,
    bounds: tuple[float, float],
    side: int,
    deviate: float,
    step: float,
    unit: float,
) -> float:
    """A parameter's limit: at `found` on its line, or further out if a full search says so.

    `fall` makes that search. It gives the log-likelihood lost with the parameter held at a value.
    """

    @cache
    def fall_at(further: float) -> float:
        value = from_line(found + side * further, *bounds)
        return fall(value) if bounds[0] < value < bounds[1] else math.nan

    stands = fall_at(0) > deviate**2 / 2 - SAME_HEIGHT
    further = 0 if stands else _walk(fall_at, deviate, step, unit)
    return from_line(found + side * further, *bounds)


def _walk(fall: Callable[[float], float], deviate: float, step: float, unit: float) -> float:
    """How far out a profile has fallen by deviate² / 2; inf if it levels off or is lost first."""
    from scipy.optimize import brentq  # slow to import, and not needed for a plain fit

    @cache
    def excess(distance: float) -> float:
        """The likelihood root less its target: nearly linear in the distance."""
        return math.sqrt(2 * max(fall(distance), 0)) - deviate

    inner, outer, change = 0.0, step * min(deviate, 1), 0.0
    while not excess(outer) >= 0:
        before, change = change, abs(excess(outer) - excess(inner))
        levelled = outer > LEVEL_FROM * unit and change < min(before, LEVEL)
        if levelled or outer > FURTHEST * unit or math.isnan(change):
            return math.inf
        inner, outer = outer, 1.5 * outer + step / 2
    if excess(inner) >= 0:
        return inner
    return brentq(
        lambda at: np.nan_to_num(excess(at), nan=-deviate), inner, outer, xtol=1e-6 * step
    )


def _less(point: Point, value: Any, gradient: Array, hessian: Array) -> Point:
    """`point` with a penalty taken off."""
    return point._replace(
        value=point.value - value,
        gradient=point.gradient - gradient,
        hessian=point.hessian - hessian,
    )


def _with_last(
    gradient: Array, hessian: Array, slope: float, curvature: float
) -> tuple[Array, Array]:
    """The derivatives with one more coordinate, orthogonal to the others."""
    wide = np.zeros((gradient.size + 1,) * 2)
    wide[:-1, :-1], wide[-1, -1] = hessian, curvature
    return np.append(gradient, slope), wide
