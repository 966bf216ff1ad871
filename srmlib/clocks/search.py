"""The best clock, by an outer search around the plain solver.

At given coefficients the data are retimed and solved as usual. The slope of that profile likelihood
needs no further solving: by the envelope theorem it is the slope with the curve held still.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from srmlib import solver
from srmlib.clocks.clock import Clock, OnClock
from srmlib.clocks.pace import FACTOR, TIME, Future, Pace
from srmlib.data import Array, Data, DataError, FailureCounts
from srmlib.model import Model

# The search runs in z: the coefficients, scaled so that a Poisson regression's errors would be 1.
ROUGH, EXACT = 0.05, 1e-5  # the slopes in z at which a climb ends: to rank times, and for good
STEP = 0.02  # in z, of the differences that give the curvature
FLAT = 1e-3  # a smaller curvature in z means that a coefficient has run away
STILL_RISING = 0.01  # with a larger slope left, no maximum was found
FASTEST = 300  # the log of a speed. A faster or slower clock would overflow in some model.
# A clock that quickens under a curve that flattens can make a second peak, and so can the reverse.
# These multiples of `Slice.quickening` are the other places to climb from.
QUICKER = (0, 1, 2, -1)
MOST_TIMES, FINALISTS = 200, 3  # of a change: tried in one round, and then climbed exactly
MOST_WIDELY = 30  # of those times, searched from several starts. The rest follow their neighbours.


class Trial(NamedTuple):
    """A clock, the plain fit on it, and the log-likelihood of the data in calendar time."""

    z: Array
    clock: Clock
    data: Data  # retimed
    solution: solver.Solution | None
    loglik: float


class Slice:
    """The profile likelihood of the coefficients, with the change, if any, at one time."""

    def __init__(
        self, model: Model, fixed: Mapping[str, float], pace: Pace, change: float | None
    ) -> None:
        self.model, self.fixed, self.data, self.change = model, fixed, pace.data, change
        self.design = pace.design(change)
        self.x = Clock(self.design.starts, self.design.x).speed(self.data.times)  # a row for each
        tested = self.design.clock(np.zeros(self.x.shape[1])).speed(self.data.times) > 0
        centred = self.x[tested] - self.x[tested].mean(0)
        spread = np.sqrt((centred**2).sum(0) + 1e-300)
        constant = (np.ptp(self.x[tested], axis=0) == 0).any()
        if self.x.size and (constant or np.linalg.matrix_rank(centred / spread) < spread.size):
            raise DataError(
                f"no data can separate {', '.join(pace.coefficients)}: each must vary during "
                "testing, and none may be a combination of the others"
            )
        root = np.linalg.qr(centred).R * math.sqrt(self.data.failures / tested.sum())
        self.to_beta = np.linalg.inv(root) if self.x.size else np.zeros((0, 0))

    def at(self, z: Array, method: str = "mle") -> Trial:
        """The plain fit on the clock at `z`. Where there is none, the log-likelihood is -inf."""
        beta = self.to_beta @ z
        clock = self.design.clock(beta)
        if not abs(self.x @ beta).max() < FASTEST:
            return Trial(z, clock, self.data, None, -math.inf)
        try:
            data = clock.retimed(self.data)
        except DataError:  # the speeds differ so much that an interval is lost in rounding
            return Trial(z, clock, self.data, None, -math.inf)
        solution = solver.solve(self.model, data, method, self.fixed)
        loglik = solution.maximum
        if self.data.kind == "times":  # a density changes with its clock
            loglik += np.log(clock.speed(self.data.times)).sum()
        return Trial(z, clock, data, solution, -math.inf if math.isnan(loglik) else loglik)

    def slope(self, trial: Trial) -> Array:
        """The gradient in z: the pull on each of the data's times, by how far z moves that time."""
        assert trial.solution and trial.solution.function
        curve, clock, data = trial.solution.function, trial.clock, self.data
        times = data.times if isinstance(data, FailureCounts) else np.append(data.times, data.end)
        w = clock(times)
        if isinstance(data, FailureCounts):
            expected = curve.between(np.append(0, w[:-1]), w)
            excess = np.where(data.counts > 0, data.counts / expected, 0)
            pull, direct = -np.diff(excess, append=1) * curve.intensity(w), 0.0
        else:
            low, high = curve.intensity(np.outer([1 - 1e-5, 1 + 1e-5], w).ravel()).reshape(2, -1)
            pull = np.append((np.log(high / low) / (2e-5 * w))[:-1], -(low[-1] + high[-1]) / 2)
            direct = Clock(clock.starts, self.design.x).speed(data.times).sum(0)
        moves = np.array([Clock(clock.starts, clock.speeds * x)(times) for x in self.design.x.T])
        return (moves @ np.where(w > 0, pull, 0) + direct) @ self.to_beta

    def climb(self, start: Array, tolerance: float, held: int | None = None) -> Trial:
        """The best trial that BFGS reaches from z = `start`, without moving coefficient `held`."""
        from scipy.optimize import minimize  # slow to import, and not needed for a plain fit

        axes = np.eye(start.size) if held is None else null_space(self.to_beta[[held]])
        trials = []

        def downhill(move: Array) -> tuple[float, Array]:
            trials.append(trial := self.at(start + axes @ move))
            if trial.loglik == -math.inf:
                return math.inf, np.zeros(move.size)
            return -trial.loglik, -self.slope(trial) @ axes

        if not axes.size:
            return self.at(start)
        still = np.zeros(axes.shape[1])
        minimize(downhill, still, jac=True, method="BFGS", options={"gtol": tolerance})
        return max(trials, key=lambda trial: trial.loglik)

    def highest(self, start: Array, tolerance: float, thorough: bool = False) -> Trial:
        """The highest top of the climbs from `start`, and from the usual other places.

        Unless `thorough`, a place is skipped if it seems to lead to the top already found.
        """
        best = self.climb(start, tolerance)
        for z in np.outer(QUICKER, self.quickening()):
            if thorough or self._leads_elsewhere(self.at(z), best):
                best = max(best, self.climb(z, tolerance), key=lambda top: round(top.loglik, 6))
        return best

    def _leads_elsewhere(self, trial: Trial, top: Trial) -> bool:
        """Whether a trial is higher than a top, or slopes up and away from it."""
        if trial.loglik == -math.inf:
            return False
        return trial.loglik > top.loglik or bool(self.slope(trial) @ (trial.z - top.z) > 0)

    def quickening(self) -> Array:
        """The z at which the log speed rises most nearly with time, with a spread of 1."""
        centred, times = self.x - self.x.mean(0), self.data.times
        beta = np.linalg.lstsq(centred, times - times.mean(), rcond=None)[0]
        return self.to_z(np.nan_to_num(beta / (centred @ beta).std()))

    def to_z(self, beta: Array) -> Array:
        """The search's coordinates for these coefficients."""
        return np.linalg.solve(self.to_beta, beta).astype(float)

    def values(self, trial: Trial, pace: Pace) -> dict[str, float]:
        """The clock's parameters at a trial."""
        values = dict(zip(pace.coefficients, (self.to_beta @ trial.z).tolist(), strict=True))
        if pace.changes:
            values[FACTOR] = float(np.exp(values[FACTOR]))
        return values | ({TIME: self.change} if pace.seeks_change and self.change else {})


@dataclass(frozen=True, eq=False)
class Top:
    """The best trial for one time of change."""

    slice: Slice
    trial: Trial

    @property
    def beta(self) -> Array:
        return self.slice.to_beta @ self.trial.z


@dataclass(frozen=True)
class Clocked:
    """What `solve` found. `tops` has one entry for each time of change tried, the best first."""

    pace: Pace
    tops: list[Top]

    def planned(self, future: Future) -> "Clocked":
        """The same, with other effort or covariates to come."""
        options: dict[str, Any] = self.pace.options() | {"future": future}
        return Clocked(Pace(self.pace.data, **options), self.tops)

    @cached_property
    def neighbours(self) -> list[tuple[Trial, Trial]]:
        """The trials a small step below and above the best, along each axis of z."""
        part, z = self.tops[0].slice, self.tops[0].trial.z
        return [(part.at(z - step), part.at(z + step)) for step in STEP * np.eye(z.size)]

    @cached_property
    def information(self) -> Array:
        """Minus the Hessian of the profile likelihood in z; NaN if a neighbour has no fit."""
        size, slope = len(self.neighbours), self.tops[0].slice.slope
        if any(trial.loglik == -math.inf for pair in self.neighbours for trial in pair):
            return np.full((size, size), math.nan)
        rows = np.array([slope(low) - slope(high) for low, high in self.neighbours])
        return (rows + rows.T).reshape(size, size) / (4 * STEP)

    @cached_property
    @np.errstate(all="ignore")
    def solution(self) -> solver.Solution:
        """The plain solution at the best clock, with that clock's parameters, in calendar time."""
        part, top, pace = self.tops[0].slice, self.tops[0].trial, self.pace
        inner = top.solution
        assert inner is not None
        found = replace(inner.diagnosis, limits=dict(inner.diagnosis.limits))
        values = part.values(top, pace)
        if inner.function and top.z.size:
            if np.isnan(self.information).any() or abs(part.slope(top)).max() > STILL_RISING:
                found.status = "failed"
            elif runaways := self._runaways():
                found.status = "boundary"
                found.limits |= runaways
                values |= runaways
        if not inner.function or found.status == "failed":
            params = dict.fromkeys([*inner.params, *values], math.nan) | dict(part.fixed)
            return solver.Solution(found, params, inner.unidentified)
        clock = pace.design(part.change).clock(self.tops[0].beta)
        curve: Any = OnClock(inner.function, clock, pace.data.end, pace.assumption())
        return solver.Solution(found, inner.params | values, inner.unidentified, curve, top.loglik)

    def _runaways(self) -> dict[str, float]:
        """Where the likelihood is flat: the end that each parameter runs to, or else NaN."""
        part, top = self.tops[0].slice, self.tops[0].trial
        curvature, axes = np.linalg.eigh(self.information)
        flat, errors = axes[:, curvature < FLAT], np.linalg.norm(part.to_beta, axis=1)
        shares = np.linalg.norm(part.to_beta @ flat, axis=1) / errors
        limits = {}
        for key, share, far in zip(
            self.pace.coefficients, shares, self.tops[0].beta / errors, strict=True
        ):
            if share > 0.1:
                limits[key] = self.pace.bounds[key][int(far > 0)] if abs(far) > 10 else math.nan
        for axis in flat.T:  # a model's parameter may have to run with the clock's
            other = part.at(top.z - math.copysign(1, axis @ top.z) * axis).solution
            assert top.solution is not None
            for key, value in top.solution.params.items():
                if other and not math.isclose(other.params[key], value, rel_tol=0.01):
                    limits.setdefault(key, top.solution.diagnosis.limits.get(key, math.nan))
        return limits


@np.errstate(all="ignore")
def solve(model: Model, pace: Pace, method: str, fixed: Mapping[str, float]) -> Clocked:
    """The best curve of `model` on the best clock that `pace` allows."""
    if clash := set(pace.bounds) & set(model.parameters):
        raise DataError(f"rename {min(clash)} in {model.name}: here it belongs to the clock")
    solver.check_method(method)
    if not pace.coefficients:
        part = Slice(model, fixed, pace, None)
        return Clocked(pace, [Top(part, part.at(np.zeros(0), method))])
    if method != "mle":
        raise DataError("covariates and a change point need a likelihood: use method='mle'")
    free, points = len(model.parameters) - len(fixed) + len(pace.bounds), pace.data.times.size
    if free > points:
        raise DataError(f"{model.name} and its clock have {free} parameters for {points} points")

    tops: dict[float | None, Top] = {}

    def ranked() -> list[Top]:
        return sorted(tops.values(), key=lambda top: -top.trial.loglik)

    times, still = pace.change_times(), np.zeros(len(pace.coefficients))
    while times:  # of a long history, every so many first, and then those around the best
        stride, start = math.ceil(len(times) / MOST_TIMES), still
        for j, change in enumerate(times[::stride]):
            part = Slice(model, fixed, pace, change)
            widely = j % math.ceil(len(times) / stride / MOST_WIDELY) == 0
            search = part.highest if widely else part.climb
            tops[change] = top = Top(part, search(part.to_z(start), ROUGH))
            # The next climb starts here, unless the coefficients have run away.
            start = top.beta if abs(part.x @ top.beta).max() < 5 else still
        best = times.index(max(times[::stride], key=lambda change: tops[change].trial.loglik))
        times = times[max(best - stride, 0) : best + stride] if stride > 1 else []
    for top in ranked()[:FINALISTS]:
        part = top.slice
        tops[part.change] = Top(part, part.highest(top.trial.z, EXACT, thorough=True))
    return Clocked(pace, ranked())
