"""One curve m(t), evaluated at times in the user's unit without losing digits in its tails."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from srmlib.data import Array, Data, DataError
from srmlib.model import Model
from srmlib.solver.jets import VALUE
from srmlib.solver.likelihood import CHUNK, Likelihood
from srmlib.solver.process import Process
from srmlib.solver.unscaled import ALMOST_ZERO, UnscaledMean

ROUNDING_ZERO = 1e-8  # a negative value this small is 0 with a rounding error
# Two curves are the same if the log of their ratio varies by less, from one period to another. That
# leaves room for a search that stopped just short of its limit.
SAME = 2e-3
NEGLIGIBLE_SHIFT, RUNAWAY_SHIFT = 1e-6, 1e4  # m(0), as a share of the rise over the data
LATER = np.log(np.geomspace(1, 1e4, 60))  # log times after the data, at which a curve may turn down


@dataclass(eq=False)
class MeanFunction(Process):
    """An unscaled mean at the coordinates `u`, times exp(`log_scale`)."""

    unscaled: UnscaledMean
    end: float
    u: Array
    log_scale: float = 0.0
    from_zero: bool = False  # whether m(0) is taken off, for the few formulas that have one
    infinite_failure: bool = False
    first_time: float = 0.0  # in the data, after 0

    @classmethod
    def given(cls, model: Model, params: Mapping[str, float], end: float) -> MeanFunction:
        """The model with a value for every parameter."""
        return cls(UnscaledMean(model, end, params), end, np.zeros(0))

    @property
    def breaks(self) -> Array:  # type: ignore[override]
        return np.array(self.unscaled.model.changes, float)

    def mean(self, t: Array) -> Array:
        """m(t)."""
        return self._in_chunks(self._mean, t)

    def intensity(self, t: Array) -> Array:
        """m'(t)."""
        return self._in_chunks(self._rate, t) / self.end

    def hazard(self, t: Array) -> Array:
        """m'(t) / (m(oo) - m(t))."""
        logs = self._in_chunks(lambda at: self._log_rate(at) - self._log_remaining(at), t)
        with np.errstate(over="ignore"):
            return np.exp(logs) / self.end

    def between(self, start: Array, stop: Array) -> Array:
        """m(stop) - m(start). A stop may be infinite."""
        return self._in_chunks(self._between, start, stop)

    @np.errstate(all="ignore")
    def loglik(self, data: Data) -> float:
        """The log-likelihood of `data`, which must end at `end`."""
        if data.times[0] == 0 and np.isinf(first := self.unscaled.first_rate(self.u)):
            return float(first)
        return Likelihood(self.unscaled, data).at(self.u, self.log_scale)

    @cached_property
    def shift(self) -> float:  # type: ignore[override]
        """-m(0) if that was taken off, and is enough to show; infinite if it has run away."""
        if not (self.from_zero and self.unscaled.compiled.has_offset):
            return 0.0
        [start] = replace(self, from_zero=False).mean(np.zeros(1))
        [rise] = self.mean(np.array([self.end]))
        if abs(start) < NEGLIGIBLE_SHIFT * rise:
            return 0.0
        return float(-start if abs(start) < RUNAWAY_SHIFT * rise else np.copysign(np.inf, -start))

    @cached_property
    @np.errstate(all="ignore")
    def limit(self) -> str:  # type: ignore[override]
        """The name of the simpler curve that this one has become over the data, if any."""
        first = self.first_time / self.end
        if self._starts_off_zero or not 0 < first < 1:
            return ""
        t = np.append(0, first + (1 - first) * np.linspace(0, 1, 12) ** 4)
        rises = self.unscaled.spans(np.log(t[:-1]), np.log(t[1:]), self.u)[VALUE]
        # Each of these curves has one shape parameter, which follows from how far the rate fell.
        [fall] = -np.diff(self.unscaled.rate(np.log([first, 1]), self.u)[VALUE])
        log_first, ratio = np.log(first), np.exp(-fall)
        curves = {
            "a constant failure rate": t,
            "the Goel-Okumoto curve": -np.exp(-fall / (1 - first) * t),
            "an exponentially rising rate": np.exp(-fall / (1 - first) * t),
            "a power law": t ** (1 + fall / log_first),
            "the Musa-Okumoto curve": np.log1p((1 - ratio) / (ratio - first) * t),
            "the delayed S-shaped curve": -special.gammaincc(
                2, (fall - log_first) / (1 - first) * t
            ),
            "the Rayleigh curve": -np.exp((log_first - fall) / (1 - first**2) * t**2),
        }
        same = (name for name, m in curves.items() if np.ptp(np.log(np.diff(m)) - rises) < SAME)
        return next(same, "")

    @property
    def _starts_off_zero(self) -> bool:
        return self.unscaled.compiled.has_offset and not self.from_zero

    @np.errstate(all="ignore")
    def _in_chunks(self, function: Callable[..., Array], *times: Array) -> Array:
        """Apply a function of log times. Below, `at` is always such a log time."""
        logs = [np.log(t / self.end) for t in times]
        result = np.empty(logs[0].size)
        for j in range(0, result.size, CHUNK):
            result[j : j + CHUNK] = function(*(log[j : j + CHUNK] for log in logs))
        return result

    def _mean(self, at: Array) -> Array:
        logs = self.unscaled.mean(
            np.maximum(at, 2 * ALMOST_ZERO), self.u, offset=not self.from_zero
        )[VALUE]
        if not self._starts_off_zero:
            logs[at == -np.inf] = -np.inf
        values = self._exp(logs, "plain_mean", at)
        if (never := at == np.inf).any():
            now = np.zeros(1)
            values[never] = self._mean(now) + np.exp(self._log_remaining(now) + self.log_scale)
        return values

    def _rate(self, at: Array) -> Array:
        return self._exp(self._log_rate(at), "plain_rate", at)

    def _log_rate(self, at: Array) -> Array:
        logs = self.unscaled.rate(at, self.u)[VALUE]
        if (first := at == -np.inf).any():
            logs[first] = self.unscaled.first_rate(self.u)
        return logs

    def _exp(self, logs: Array, plain: str, at: Array) -> Array:
        """Undo the logarithm. A negative value has none, and comes from the `plain` formula."""
        values = np.exp(logs + self.log_scale)
        if (lost := np.isnan(values)).any():
            found = self.unscaled.jet(plain, at[lost], self.u)[VALUE] * np.exp(self.log_scale)
            values[lost] = np.where(abs(found) < ROUNDING_ZERO, 0, found)
        return values

    def _between(self, start: Array, stop: Array) -> Array:
        logs = np.where(stop > start, self.unscaled.spans(start, stop, self.u)[VALUE], -np.inf)
        if (never := stop == np.inf).any():
            logs[never] = self._log_remaining(start[never])
        return np.exp(logs + self.log_scale)

    def _ends_badly(self) -> bool:
        """Whether the rate soon has no value, or its last one that is clearly not 0 is negative."""
        compiled = self.unscaled.compiled
        if not (compiled.can_fall or compiled.has_sums) and self.u.size:  # given values may be any
            return False
        rates = self._rate(LATER)
        clear = rates[abs(rates) > ROUNDING_ZERO]
        return bool(clear.size and clear[-1] < 0 or np.isnan(rates[LATER < 1]).any())

    def _log_remaining(self, at: Array) -> Array:
        name = self.unscaled.model.name
        if self._ends_badly():
            raise DataError(
                f"m(t) of {name} turns down after the data, or cannot be computed there, so it has "
                "no total. A curve that turns down is no valid model of the future"
            )
        left = None if self.infinite_failure else self.unscaled.beyond(at, self.u)
        if left is None and not self.infinite_failure and self.unscaled.loses_track(self.u):
            raise DataError(
                f"m(t) of {name} loses its digits at large t, so its total "
                "cannot be found. Write it so that no two large or nearly equal terms cancel"
            )
        return np.full(at.shape, np.inf) if left is None else left[VALUE]
