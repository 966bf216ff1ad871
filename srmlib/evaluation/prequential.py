"""One-step-ahead predictions of the next failure (Abdel-Ghaly, Chan and Littlewood, 1986)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from srmlib import catalogue, parallel
from srmlib.comparison import attempt
from srmlib.data import Array, Data, DataError, FailureTimes, checked, whole
from srmlib.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prequential(
    model: str | Model, data: Data, start: int | None = None, n_jobs: int | None = None
) -> Predictions:
    """Predict each failure from a fit to those before it, after the first `start` (default: half).

    >>> from srmlib.datasets import load
    >>> prequential("goel_okumoto", load("ntds"), start=20).table.index.tolist()
    [21, 22, 23, 24, 25, 26]
    """
    if not isinstance(checked(data), FailureTimes):
        raise DataError("prequential needs failure times. For counts, use forecast_skill")
    found = catalogue.get(model)
    fewest = len(found.parameters) + 1
    first = max(data.failures // 2, fewest) if start is None else whole(start, "start", fewest)
    if first >= data.failures:
        raise DataError(f"no failure is left to predict after the first {first}")
    tasks = [(found, data.times[: seen + 1]) for seen in range(first, data.failures)]
    failures = pd.RangeIndex(first + 1, data.failures + 1, name="failure")
    return Predictions(found.label, pd.DataFrame(parallel.each(_predict, tasks, n_jobs), failures))


def _predict(model: Model, times: Array) -> dict[str, Any]:
    """How the last of these failures was predicted from the others."""
    gap, fit = times[-1] - times[-2], attempt(model, FailureTimes(times[:-1]))
    if fit.status == "failed":
        seen = fit.data.failures
        raise DataError(f"{model.name} cannot be fitted to {seen} failures: {fit.message}")
    survival = float(fit.reliability(gap))
    with np.errstate(divide="ignore"):
        log_density = np.log(fit.intensity(times[-1])) + np.log(survival)
    return {"gap": gap, "u": 1 - survival, "log_density": log_density, "status": fit.status}


class Predictions:
    """`table` has each `gap` that came, its `log_density`, and `u`: the chance of a shorter one.

    `loglik` is the prequential log-likelihood; higher is better. `u_distance` measures a steady
    bias, and `y_distance` one that changes with time; both are Kolmogorov distances.
    """

    def __init__(self, label: str, table: pd.DataFrame) -> None:
        self.label, self.table, self.loglik = label, table, float(table["log_density"].sum())
        self.u = np.sort(table["u"])
        with np.errstate(all="ignore"):  # a failure that was held impossible has u = 1
            exponentials = -np.log1p(-table["u"].to_numpy())
            self.y = exponentials.cumsum() / exponentials.sum()
        self.u_distance, self.y_distance = stats.kstest([self.u, self.y], "uniform", axis=1)[0]

    def plot(self) -> Figure:
        """The u-plot and the y-plot. Right predictions follow the diagonal in both."""
        from srmlib.plots import plot_uniforms  # Matplotlib is slow to import

        return plot_uniforms({"u-plot": self.u, "y-plot": self.y}, self.label)

    def __repr__(self) -> str:
        found = f"loglik={self.loglik:.3f}, u={self.u_distance:.3f}, y={self.y_distance:.3f}"
        return f"Predictions({self.label}, {len(self.table)} failures: {found})"
