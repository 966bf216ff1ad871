"""The numbers behind a report, and the rules for which of them the data can support."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from srmlib.catalogue import CONSTANT_RATE
from srmlib.comparison import attempt, chosen, ranking
from srmlib.data import Data, DataError, FailureCounts, FailureTimes
from srmlib.fitting import Fit
from srmlib.inference import release
from srmlib.inference.bootstrap import Bootstrap, poisson_mixture, tails
from srmlib.inference.skill import forecast_skill
from srmlib.report.settings import Settings
from srmlib.solver import REMAINING
from srmlib.trend import laplace

MOST_ROWS, GROUPS = 2000, 500  # longer data are counted in this many intervals
PLAUSIBLE = 4  # a model within this much AIC of the leader fits about as well
TESTABLE = 5  # the fewest failures in a stretch whose trend counts
FAR = 5  # times the testing so far. No date is given beyond it.
MANY = 10  # times the failures so far. A larger number of faults left is no estimate.
# The cost of a fit, against the usual one.
_SLOW = {"pham_2007": 15, "pham_2006": 10, "hossain_dahiya": 5, "truncated_normal": 4}


class Range(NamedTuple):
    """An estimate and its limits. Infinity stands for "more than these data can tell"."""

    estimate: float
    lower: float
    upper: float


def grouped(data: Data) -> Data:
    """Long data as counts in `GROUPS` intervals, so that a report's time has a limit."""
    if data.times.size <= MOST_ROWS:
        return data
    if data.kind == "times":
        ends = np.linspace(0, data.end, GROUPS + 1)[1:]
    else:
        ends = data.times[:: -math.ceil(data.times.size / GROUPS)][::-1]
    so_far = np.append(0, data.cumulative)[data.times.searchsorted(ends, "right")]
    return FailureCounts(np.diff(so_far, prepend=0), ends, source=data.source)


def since(data: Data, start: float) -> Data | None:
    """The data after `start`, on a clock that begins there; None if they hold no failure."""
    later = data.times > start
    if start == 0:
        return data
    if isinstance(data, FailureCounts):
        counts = data.counts[later]
        return FailureCounts(counts, data.times[later] - start) if counts.any() else None
    return FailureTimes(data.times[later] - start, data.end - start) if later.any() else None


def stretches(data: Data) -> pd.DataFrame:
    """The Laplace test on all the data and on three later stretches, in order of their start."""
    starts = {
        "All of testing": 0.0,
        "Since the middle failure": data.times[data.cumulative.searchsorted(data.failures / 2)],
        "The last half": data.end / 2,
        "The last quarter": data.end * 3 / 4,
    }
    rows = []
    for name, start in starts.items():
        if data.kind == "counts":  # back to an interval's end
            start = data.times[data.times <= start].max(initial=0)
        part = since(data, start)
        failures, factor = (part.failures, laplace(part).iloc[-1]) if part else (0, math.nan)
        # Each further look is another chance of false growth, so later stretches need more.
        falls, rises = factor < (-2.33 if start else -1.96), factor > 1.96
        trend = "falling" if falls else "rising" if rises else "none"
        untested = failures < TESTABLE or math.isnan(factor)
        rows.append((name, start, failures, factor, "too few" if untested else trend))
    table = pd.DataFrame(rows, columns=["stretch", "start", "failures", "factor", "trend"])
    return table.drop_duplicates("start").sort_values("start").set_index("stretch")


def verdict(data: Data) -> str:
    """One of "thin", "flat", "rising" and "falling": the latest significant trend decides."""
    distinct = np.unique(data.times[np.diff(data.cumulative, prepend=0) > 0]).size
    if data.failures < 10 or data.times.size < 4 or distinct < 3:
        return "thin"
    return ["flat", *(t for t in stretches(data)["trend"] if t in ("falling", "rising"))][-1]


def keeps_falling(fit: Fit) -> bool:
    """Whether the fitted failure rate goes down from the end of testing, and stays down."""
    rates = fit.intensity(fit.data.end * np.geomspace(1, release.HORIZON, 60))
    return bool((rates[1:] <= rates[0]).all() and rates[-1] <= 0.99 * rates[0])


def faults_left(fit: Fit) -> float:
    """The faults expected to be left; inf if the model has no total, or one out of all measure."""
    return _within(fit.remaining(), MANY * fit.data.failures)


def _within(value: float, most: float) -> float:
    return float(value) if value <= most else math.inf


def _with_chance(mean: float, low: float, high: float, level: float, most: float) -> Range:
    """Limits on a Poisson count, from the limits on its mean."""
    if not mean <= most:
        means = np.array([0 if math.isnan(low) else min(low, most)])
        return Range(math.inf, poisson_mixture(means, tails(level))[0], math.inf)
    # The mean is taken as log-normal on each side of its estimate, through its two limits.
    z = special.ndtri(np.linspace(0, 1, 2001)[1::2]) / special.ndtri(tails(level)[1])
    low, middle, high = np.clip([low, mean, high], 1e-9, 1e12)
    means = middle * (np.where(z < 0, low, high) / middle) ** abs(z)
    lower, upper = poisson_mixture(means.clip(0, 1e12), tails(level))
    return Range(mean, lower, _within(upper, MANY * most))


def _scatter(fit: Fit) -> float:
    """The counts' squared distance from the curve, per failure: about 1 for Poisson counts."""
    data = fit.data
    expected = fit.expected(np.append(0, data.times[:-1]), data.times)
    return float(((np.diff(data.cumulative, prepend=0) - expected) ** 2).sum() / data.failures)


class Report:
    """One data set, assessed. Everything slow is computed when it is first asked for.

    `leader` is the model that the evidence shows, and None if the data are too thin for any.
    `growth` says whether it may be used for the faults left and a release date.
    """

    def __init__(self, data: Data, settings: Settings | None = None) -> None:
        self.raw, self.data, self.asked = data, grouped(data), settings or Settings()
        self.settings = self.asked.completed(data)
        self.stretches, self.verdict = stretches(self.data), verdict(self.data)
        self.fits = {m.name: attempt(m, self.data) for m in chosen(self.settings.models)}
        self.ranking = ranking(self.fits)
        # A curve with a parameter for nearly every point would fit anything.
        self.ranked = [
            fit
            for fit in map(self.fits.get, self.ranking["model"])
            if isinstance(fit, Fit)
            and math.isfinite(fit.aic)
            and fit.k + 2 <= self.data.times.size
            and self.verdict != "thin"
        ]
        falling = [fit for fit in self.ranked if self.verdict == "falling" and keeps_falling(fit)]
        self.growth, self.candidates = bool(falling), falling or self.ranked
        self.leader = self.candidates[0] if self.candidates else None

    @property
    def model(self) -> Fit:
        """The leader, for a result that cannot do without one."""
        if self.leader is None:
            raise DataError("no model can be fitted to these data")
        return self.leader

    @cached_property
    def plausible(self) -> list[Fit]:
        """The leader and the models that fit about as well, each distinct curve once."""
        found: list[Fit] = []
        times = self.data.end * np.array([0.25, 0.5, 2])
        for fit in self.candidates:
            same = (np.allclose(fit.mean(times), other.mean(times), 2e-3, 0) for other in found)
            if fit.aic <= self.model.aic + PLAUSIBLE and not any(same):
                found.append(fit)
        return found

    def spanning(self, time: float, most: int) -> list[Fit]:
        """The leader, then other plausible models from the lowest at `time` to the highest."""
        others = sorted(self.plausible[1:], key=lambda fit: fit.mean(time))
        picks = np.linspace(0, len(others) - 1, min(most - 1, len(others)))
        return [self.model, *(others[round(i)] for i in picks)]

    @cached_property
    def replicates(self) -> int:
        """As asked, or as many as take about 10 s. No clock is read, so that a run repeats."""
        seconds = 0.01 * _SLOW.get(self.model.model.name, 1) * (1 + self.data.times.size / 700)
        return int(self.settings.replicates or np.clip(10 / seconds // 20 * 20, 60, 300))

    @cached_property
    def bootstrap(self) -> Bootstrap:
        """The leader, refitted to data simulated from it."""
        return Bootstrap(self.model, self.replicates, self.settings.seed, progress=False)

    @cached_property
    def steady_since(self) -> float:
        """Without growth, the start of the stretch whose mean rate is carried forward."""
        enough = self.stretches[self.stretches["failures"] >= TESTABLE]
        return 0.0 if self.verdict == "flat" else float(enough["start"].iloc[-1])

    @cached_property
    def outlook(self) -> Bootstrap:
        """What forecasts come from: the leader if there is growth, otherwise a constant rate."""
        if self.growth:
            return self.bootstrap
        steady = Fit(CONSTANT_RATE, since(self.data, self.steady_since) or self.data)
        return Bootstrap(steady, self.replicates, self.settings.seed, progress=False)

    def forecast(self, periods: ArrayLike) -> list[Range]:
        """Failures within each of these periods from now, with a prediction interval."""
        start, limits = self.outlook.fit.data.end, tails(self.settings.level)
        stops = start + np.atleast_1d(periods)
        means = np.array([again.expected(start, stops) for again in self.outlook.fits])
        expected = zip(self.outlook.fit.expected(start, stops), means.T, strict=True)
        return [Range(mean, *poisson_mixture(drawn, limits)) for mean, drawn in expected]

    @cached_property
    def remaining(self) -> tuple[Range, Range]:
        """The number of faults left: by the leader alone, and allowing for every plausible model.

        The second is a profile over models too: one that trails in AIC has that much less room.
        """
        level, depth = self.settings.level, special.ndtri(tails(self.settings.level)[1])
        limits = []
        for fit in self.plausible:
            if (room := depth**2 - max(fit.aic - self.model.aic, 0)) > 1e-3:
                share = 2 * special.ndtr(room**0.5) - 1
                limits.append(fit.intervals(share, [REMAINING]).iloc[0].to_numpy())
        (mean, low, high), lows, highs = limits[0], *np.transpose(limits)[1:]
        most = MANY * self.data.failures
        return (
            _with_chance(mean, low, high, level, most),
            _with_chance(mean, np.fmin.reduce(lows), highs.max(), level, most),
        )

    def mtbf(self, fit: Fit) -> float:
        """One over the failure rate now; inf if that is longer than all the testing so far."""
        rate = fit.intensity(fit.data.end)
        return 1 / rate if rate * self.data.end >= 1 else math.inf

    @cached_property
    def waits(self) -> dict[str, Callable[[Fit], float]]:
        """For each question of when to stop, the further test time that a fit asks for."""
        s, end = self.settings, self.data.end
        asked: dict[str, tuple[Any, Callable[[Fit], float]]] = {
            "reliability": (
                s.mission,
                lambda fit: release.time_to_reliability(fit, s.target_reliability, s.mission),
            ),
            "intensity": (
                s.target_intensity,
                lambda fit: release.time_to_intensity(fit, s.target_intensity),
            ),
            "cost": (s.time_cost, lambda fit: release.release_time(fit, *s.costs) - end),
        }
        return {
            name: partial(lambda wait, fit: _within(wait(fit), FAR * end), wait)
            for name, (setting, wait) in asked.items()
            if setting is not None and self.growth
        }

    def range(self, quantity: Callable[[Fit], float]) -> Range:
        """Any function of a fit, with its bootstrap limits."""
        limits = self.outlook.interval(quantity, self.settings.level)
        return Range(quantity(self.outlook.fit), *limits.tolist())

    @cached_property
    def spread(self) -> pd.DataFrame:
        """Each plausible model's answers. Without growth there are only the forecast and MTBF."""
        end = self.data.end
        answers: dict[str, Callable[[Fit], float]] = {
            **({"remaining": faults_left} if self.growth else {}),
            "forecast": lambda fit: fit.expected(end, end + self.settings.period),
            "mtbf": self.mtbf,
            **self.waits,
        }
        rows = {f.model.label: [answer(f) for answer in answers.values()] for f in self.plausible}
        return pd.DataFrame.from_dict(rows, "index", float, list(answers))

    @cached_property
    def disputed(self) -> list[str]:
        """The answers on which plausible models differ twofold, and by enough to matter."""
        slack = {"remaining": 2.0, "forecast": 2.0} | dict.fromkeys(self.waits, self.data.end / 10)
        return [
            name
            for name in (slack if self.growth else ())
            if self.spread[name].max() > 2 * self.spread[name].min() + slack[name]
        ]

    @property
    def poor(self) -> bool:
        """Whether the leader fails its test of fit."""
        return self.p_value <= 0.05

    @cached_property
    def p_value(self) -> float:
        """Of the u-plot's distance from its diagonal. A small one speaks against the leader."""
        return float(self.bootstrap.goodness_of_fit()["p_value"])

    @cached_property
    def bunching(self) -> float:
        """How many times more the counts scatter than the leader allows; 1 if not clearly more."""
        if self.data.kind == "times":
            return 1.0
        seen, usual = _scatter(self.model), [_scatter(again) for again in self.bootstrap.fits]
        clear = seen > max(np.quantile(usual, 0.95), 1.5 * np.mean(usual))
        return float(seen / np.mean(usual)) if clear else 1.0

    @cached_property
    def lately(self) -> tuple[int, float, float]:
        """Over the last tenth of testing: failures seen, expected, and the chance of such a gap."""
        data, start = self.data, 0.9 * self.data.end
        if data.kind == "counts":
            start = data.times[data.times <= start].max(initial=0)
        part, expected = since(data, start), self.model.expected(start, data.end)
        seen = part.failures if part else 0
        at_least = special.pdtrc(seen - 1, expected) if seen else 1
        return seen, expected, min(1, 2 * at_least, 2 * special.pdtr(seen, expected))

    @cached_property
    def skill(self) -> pd.DataFrame:
        """Rolling-origin scores of the plausible models and the constant rate; empty if none."""
        try:
            table = forecast_skill(self.data, [fit.model for fit in self.plausible])
        except DataError:
            return pd.DataFrame(columns=["mae", "skill"])
        labels = {fit.model.name: fit.model.label for fit in self.plausible}
        labels[CONSTANT_RATE.name] = CONSTANT_RATE.label
        return table.set_index("model").rename(labels)[["mae", "skill"]]
