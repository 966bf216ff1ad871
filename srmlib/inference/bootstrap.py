"""The parametric bootstrap: bands, prediction intervals and a test of fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srmlib import parallel
from srmlib.curve import Curve
from srmlib.data import Array, DataError, number, whole
from srmlib.inference.quantiles import poisson_mixture, tails
from srmlib.inference.simulation import simulate

if TYPE_CHECKING:
    from srmlib.fitting import Fit

BANDS = ("mean", "intensity", "reliability")


def uniforms(curve: Curve) -> tuple[Array, Array]:
    """The share of the failures expected, and the share seen, by each failure or interval's end.

    If the curve is right, the two agree but for chance. Plotted against each other: the u-plot.
    """
    data = curve.data
    expected, seen = curve.expected(0, data.times) / curve.expected(0, data.end), data.cumulative
    if data.kind == "times" and data.times[-1] == data.end and data.failures > 1:
        expected, seen = expected[:-1], seen[:-1]  # the failure that ended testing is no evidence
    return expected, seen / seen[-1]


def distance(curve: Curve) -> float:
    """The Kolmogorov-Smirnov distance of the u-plot from its diagonal, times sqrt(failures)."""
    expected, seen = uniforms(curve)
    before = seen - 1 / seen.size if curve.data.kind == "times" else seen
    return float(max((seen - expected).max(), (expected - before).max()) * curve.data.failures**0.5)


def refit(fit: Fit, seed: np.random.SeedSequence) -> Fit | None:
    """The same model and method on data drawn from `fit`; None if those cannot be fitted."""
    data = simulate(fit, seed)
    try:
        again = fit.again(data)
    except DataError:
        return None
    return None if again.status == "failed" else again


class Bootstrap:
    """Refits of a model to data simulated from its own fit. Made by `Fit.bootstrap`.

    `fits` holds the refits, those at a boundary included; `lost` counts the draws that could
    not be fitted. Intervals are percentiles, and take the model as right.
    """

    def __init__(
        self,
        fit: Fit,
        replicates: int = 500,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        fit.require_curve()
        seeds = np.random.SeedSequence(whole(seed, "seed", 0)).spawn(
            whole(replicates, "replicates")
        )
        drawn = parallel.each(refit, ((fit, s) for s in seeds), n_jobs, "bootstrap" * progress)
        self.fit, self.fits = fit, [again for again in drawn if again is not None]
        self.lost = len(drawn) - len(self.fits)
        if self.lost > len(drawn) / 2:
            raise DataError(
                f"{self.lost} of {len(drawn)} simulated data sets could not be fitted: "
                f"there are too few failures to bootstrap {fit.model.name}"
            )

    def interval(self, quantity: Callable[[Any], Any], level: float = 0.95) -> Array:
        """The lower and upper limit of any function of a fit. An infinite limit stays infinite."""
        values = np.array([quantity(again) for again in self.fits])
        return np.quantile(values, tails(level), axis=0, method="inverted_cdf")

    def band(self, what: str, t: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """A pointwise band on "mean" or "intensity" at times t, or "reliability" for missions t."""
        if what not in BANDS:
            raise DataError(f"there is no band for {what!r}. Choose from: {', '.join(BANDS)}")
        times = np.atleast_1d(t)
        lower, upper = self.interval(lambda again: getattr(again, what)(times), level)
        columns = {"estimate": getattr(self.fit, what)(times), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(times, name="time"))

    def forecast(self, period: float, level: float = 0.95) -> pd.Series:
        """Failures in the next `period`: expected, and limits for chance and estimation error."""
        start = self.fit.data.end
        stop = start + number(period, "period", above=0)
        means = np.array([again.expected(start, stop) for again in self.fits])
        lower, upper = poisson_mixture(means, tails(level))
        return pd.Series(
            {"expected": self.fit.expected(start, stop), "lower": lower, "upper": upper}
        )

    def goodness_of_fit(self) -> pd.Series:
        """The u-plot's distance and its p-value. A small p-value speaks against the model."""
        observed = distance(self.fit)
        further = sum(distance(again) >= observed - 1e-9 for again in self.fits)
        return pd.Series({"distance": observed, "p_value": (1 + further) / (1 + len(self.fits))})
