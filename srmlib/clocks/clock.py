"""A clock W(t) whose speed changes in steps, and a curve that runs on it."""

import sys
from dataclasses import dataclass

import numpy as np

from srmlib.data import Array, Data, FailureCounts, FailureTimes
from srmlib.solver import MeanFunction


@dataclass(frozen=True)
class Clock:
    """It runs at `speeds[j]` from just after `starts[j]`, and keeps the last speed for ever."""

    starts: Array
    speeds: Array

    def __call__(self, t: Array) -> Array:
        """W(t). Infinite time is infinite testing, even if the clock has stopped."""
        j, finite = self._stretch(t), np.isfinite(t)
        at_starts = np.append(0, np.cumsum(self.speeds[:-1] * np.diff(self.starts)))
        since = np.where(finite, t - self.starts[j], 0)
        return np.where(finite, at_starts[j] + self.speeds[j] * since, np.inf)

    def speed(self, t: Array) -> Array:
        """W'(t)."""
        return self.speeds[self._stretch(t)]

    def _stretch(self, t: Array) -> np.ndarray:
        return np.maximum(self.starts.searchsorted(t) - 1, 0)

    def retimed(self, data: Data) -> Data:
        """The data as this clock saw them. An interval in which it stood still is left out."""
        times = self(np.append(data.times, data.end))
        if isinstance(data, FailureTimes):
            return FailureTimes(times[:-1], times[-1])
        ran = (np.diff(times[:-1], prepend=0) > 0) | (data.counts > 0)
        return FailureCounts(data.counts[ran], times[:-1][ran])


@dataclass
class OnClock:
    """m(W(t)), with the methods of a `MeanFunction`.

    `assumption` is said once, on standard error, when an answer first depends on time after `end`.
    """

    inner: MeanFunction
    clock: Clock
    end: float
    assumption: str = ""

    @property
    def endless(self) -> bool:
        return self.inner.endless

    def mean(self, t: Array) -> Array:
        return self.inner.mean(self._retimed(t))

    def intensity(self, t: Array) -> Array:
        return self._per_time(self.inner.intensity(self._retimed(t)), t)

    def hazard(self, t: Array) -> Array:
        return self._per_time(self.inner.hazard(self._retimed(t)), t)

    def between(self, start: Array, stop: Array) -> Array:
        return self.inner.between(self._retimed(start), self._retimed(stop))

    def loglik(self, data: Data) -> float:
        """Of counts: failure times have their log-likelihood from the search."""
        return self.inner.loglik(self.clock.retimed(data))

    def familiar_limit(self, first_time: float) -> str:
        name = self.inner.familiar_limit(self.clock(np.array([first_time]))[0])
        return name and f"{name} on its clock"

    def _per_time(self, rate: Array, t: Array) -> Array:
        speed = self.clock.speed(t)
        return np.where(speed > 0, rate, 0) * speed

    def _retimed(self, t: Array) -> Array:
        if self.assumption and ((t > self.end) & np.isfinite(t)).any():
            print(f"Warning: {self.assumption}", file=sys.stderr)
            self.assumption = ""
        return self.clock(t)
