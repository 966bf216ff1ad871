"""Operational time W(t): the testing done by calendar time t, at a speed that changes in steps."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from srmlib.data import Array, Data, FailureCounts, FailureTimes
from srmlib.solver.symbolic.derivation import AT_CHANGE


@dataclass(frozen=True)
class OperationalTime:
    """It runs at `speeds[j]` from just after `starts[j]`, and keeps the last speed for ever.

    Each of those segments has a row of covariates in `x`. With `at_failure`, the last covariate
    marks a change that was put at a failure, which then goes to the faster side.
    """

    starts: Array
    speeds: Array
    x: Array
    at_failure: bool = False

    @np.errstate(over="ignore")
    def at(self, beta: Array) -> Self:
        """This time with each speed multiplied by exp(beta . x). An idle segment stays idle."""
        starts = np.nextafter(self.starts, 0) if self.at_failure and beta[-1] > 0 else self.starts
        factors = np.exp(np.where(self.speeds > 0, self.x @ beta, 0))
        return replace(self, starts=starts, speeds=self.speeds * factors)

    def in_effort(self, end: float) -> Self:
        """The segments in which testing went on before `end`, on this clock and so at speed 1."""
        tested = (self.speeds > 0) & (self.starts < end)
        starts = self(self.starts[tested])
        return replace(self, starts=starts, speeds=np.ones(starts.size), x=self.x[tested])

    @np.errstate(all="ignore")
    def __call__(self, t: Array, weights: Any = 1) -> Array:
        """W(t), or that for each row of `weights` on the segments. Infinite time stays infinite."""
        j = self.segment(t * (1 - AT_CHANGE))  # a rounding error must not reach a far higher speed
        speeds = weights * self.speeds
        done = speeds[..., :-1] * np.diff(self.starts)
        at_starts = np.concatenate([0 * speeds[..., :1], done.cumsum(-1)], -1)
        worked = at_starts[..., j] + speeds[..., j] * (t - self.starts[j])
        return np.where(t < np.inf, worked, np.inf)

    def segment(self, t: Array) -> np.ndarray:
        """The number of the segment that each time is in."""
        return np.maximum(self.starts.searchsorted(t) - 1, 0)

    def speed(self, t: Array) -> Array:
        """W'(t)."""
        return self.speeds[self.segment(t)]

    def centred(self, t: Array) -> Array:
        """x less its mean, with a row for each of the times at which testing went on."""
        tested = self.x[self.segment(t)][self.speed(t) > 0]
        moves = tested - tested[0]  # exactly 0 for a constant, which a mean might not give
        return moves - moves.mean(0)

    def retimed(self, data: Data, method: str = "mle") -> Data:
        """The data in operational time.

        An idle interval adds nothing to a likelihood, and is left out of one. It does add a
        point to a sum of squares, at the same time as the point before.
        """
        retimed = self(np.append(data.times, data.end))
        times, end = retimed[:-1], retimed[-1]
        if isinstance(data, FailureTimes):
            return FailureTimes(times, end)
        if method == "lse":
            tied = copy.copy(data)
            tied.times, tied.end = times, end
            return tied
        tested = (np.diff(times, prepend=0) > 0) | (data.counts > 0)
        return FailureCounts(data.counts[tested], times[tested])
