"""A curve whose pace is estimated: m(W(t)), with the coefficients of W as further coordinates.

The formula sees the coefficients through two quantities: the log of the time W(t) / W(T), and the
log of its unit W(T). So its jets are taken in those two as well, and the chain rule does the rest.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from srmlib.data import Array, Data
from srmlib.model import Model
from srmlib.solver import jets
from srmlib.solver.jets import ERROR, SLOPES, VALUE
from srmlib.solver.operational.time import OperationalTime
from srmlib.solver.symbolic.derivation import AT_CHANGE, IN_TIME
from srmlib.solver.unscaled import UnscaledMean

# Testing that quickens under a curve that flattens can make a second peak, and so can the reverse.
# A search starts at each of these multiples of the pace that rises most nearly with time.
QUICKER = (0, 1, 2, -1, 6)
FASTEST = 300  # the log of a speed. A higher or lower one would overflow in some model.
SIDES = -AT_CHANGE, AT_CHANGE  # of a failure


class PacedMean(UnscaledMean):
    """`model` on `time`, with the coefficients named in `bounds`.

    `data` and `time` are measured in effort. The covariates are made uncorrelated, so that a unit
    along any of the further coordinates gives the log of the speed a spread of 1.
    """

    def __init__(
        self,
        model: Model,
        data: Data,
        fixed: Mapping[str, float],
        time: OperationalTime,
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        super().__init__(model, data.end, fixed)
        self.time, self.end, self.own = time, data.end, self.size
        self.names, self.free = [*self.names, *bounds], [*self.free, *bounds]
        self.bounds, self.size = {**model.bounds, **bounds}, len(self.names)
        basis, to_coordinates = np.linalg.qr(time.centred(data.times))
        self.to_beta = np.linalg.solve(to_coordinates, np.eye(self.size)[self.own :])
        self.to_beta *= math.sqrt(len(basis))

        # The log of each segment's speed is u . x. These are the jets of the speeds at u = 0.
        self.x = x = self.to_beta.T @ time.x.T
        self.steady = np.vstack([np.ones_like(x[0]), 0 * x[0], x, self.rows().outer(x, x)])

        quickening = data.times @ basis
        quickening /= np.linalg.norm(quickening) or 1
        self.paces = [dict(enumerate(factor * quickening, self.own)) for factor in QUICKER]

    def coordinates(self, u: Array) -> dict[str, Array]:
        """A coefficient has no coordinate of its own, so it is put on the scale of one."""
        axes = self.to_beta / np.hypot.reduce(self.to_beta, 1, keepdims=True)
        return super().coordinates(np.vstack([u[: self.own], np.arcsinh(axes @ u)]))

    def parameter(self, key: str, u: Array, slopes: bool = False) -> Array:
        if key in self.model.bounds:
            return super().parameter(key, u, slopes)
        slope, rows = self.to_beta[self.names.index(key) - self.own], self.rows(slopes)
        jet = np.zeros((rows.hessian.stop, *u.shape[1:2]))
        jet[VALUE] = slope @ u.reshape(u.shape[:2])
        if slopes:
            jet[rows.gradient] = slope
        return jet

    def jet(self, name: str, log_time: Any, u: Array, slopes: bool = False) -> Array:
        """After the data, which say nothing of it, testing goes on at its mean speed so far."""
        rows, t = self.rows(slopes), self.end * np.exp(np.minimum(log_time, 0))
        speeds = self._speeds(u, rows)
        worked, unit = (_log(self.time(at, speeds), rows) for at in (t, self.end + 0 * t))
        worked -= unit
        retimed = worked[VALUE] + np.maximum(log_time, 0) + 0 * u[0]  # a row for each point
        jet = self.compiled(name, retimed, u, [unit[VALUE], *self.constants[1:]], IN_TIME * slopes)
        if slopes:
            jet = self._chained(jet, worked, unit)
        if name == "log_rate":  # a density changes with its time scale
            before, after = (speeds[..., self.time.segment(t * (1 + x))] for x in SIDES)
            speed = _log(np.where(self.time.at_failure & (u[-1] > 0), after, before), rows) - unit
            speed[VALUE] += self.constants[0]
            jet += np.where(log_time > 0, 0, speed)
        return jet

    def _made_sound(self, jet: Array, start: Array, stop: Array, u: Array, slopes: bool) -> Array:
        """An integral over an interval must not begin at the speed of the one before."""
        return super()._made_sound(jet, start + 2 * AT_CHANGE, stop, u, slopes)

    def _speeds(self, u: Array, rows: jets.Rows) -> Array:
        """The jet of each segment's speed."""
        if u.ndim > 1:  # a grid mostly has one pace, which is then worked out once
            u = u[..., 0] if np.ptp(u[self.own :], axis=1).any() else u[:, 0]
        logs = u.T @ self.x
        speeds = np.exp(np.where(abs(logs) < FASTEST, logs, np.nan))
        return (speeds[..., None, :] * self.steady[: rows.hessian.stop]).swapaxes(0, -2)

    def _chained(self, jet: Array, worked: Array, unit: Array) -> Array:
        """From slopes in the formula's coordinates, the time and its unit, to slopes in `u`."""
        rows, wide = self.rows(), jets.rows(self.own + 2)
        inner = np.array([*[0 * unit] * self.own, worked, unit])
        own = np.arange(self.own)
        inner[own, rows.gradient.start + own] = 1
        slopes = inner[:, rows.gradient]
        chained = np.einsum("a...,ar...->r...", jet[wide.gradient], inner)
        chained[rows.hessian] += np.einsum(
            "ab...,ar...,br...->r...",
            jet[wide.matrix],
            slopes[:, rows.first],
            slopes[:, rows.second],
        )
        chained[: SLOPES.start] = jet[: SLOPES.start]
        return chained


def _log(jet: Array, rows: jets.Rows) -> Array:
    """The jet of a quantity's logarithm."""
    log = jet / jet[VALUE]
    log[rows.hessian] -= rows.square(log)
    log[VALUE], log[ERROR] = np.log(jet[VALUE]), 0
    return log
