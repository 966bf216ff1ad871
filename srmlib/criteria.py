"""How close a curve comes to the cumulative failures: the criteria that the papers rank by."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from srmlib.curve import Curve

HIGHER_IS_BETTER = ("loglik", "r2", "adj_r2")
NAMES: tuple[str, ...] = (
    "aic",
    "bic",
    "mse",
    "rmse",
    "r2",
    "adj_r2",
    "sae",
    "mae",
    "bias",
    "variation",
    "rmspe",
)
NAMES += ("prr", "pp", "theil")


def errors(observed: ArrayLike, fitted: ArrayLike, k: int) -> dict[str, float]:
    """The criteria for n fitted values and k estimated parameters; NaN where n is too small.

    As is the custom in this field, MSE and MAE divide by n - k, and adjusted R² by n - k - 1.
    PRR and PP sum the squared errors relative to the curve and to the data, from the first failure
    on. Theil's statistic is a percentage.
    """
    values = np.asarray(observed, dtype=float)
    error, n = np.asarray(fitted, dtype=float) - values, values.size
    sse, sae, bias = float(error @ error), float(abs(error).sum()), float(error.mean())
    r2 = 1 - _ratio(sse, float(values.var()) * n)
    variation = math.sqrt(_ratio(float(error.var()) * n, n - 1))
    seen = values > 0
    with np.errstate(divide="ignore", over="ignore"):
        risk = float(((error[seen] / np.asarray(fitted, dtype=float)[seen]) ** 2).sum())
    return {
        "mse": _ratio(sse, n - k),
        "rmse": math.sqrt(_ratio(sse, n - k)),
        "r2": r2,
        "adj_r2": 1 - (1 - r2) * _ratio(n - 1, n - k - 1),
        "sae": sae,
        "mae": _ratio(sae, n - k),
        "bias": bias,
        "variation": variation,
        "rmspe": math.hypot(variation, bias),
        "prr": risk,
        "pp": float(((error[seen] / values[seen]) ** 2).sum()),
        "theil": 100 * math.sqrt(_ratio(sse, float(values @ values))),
    }


def criteria(curve: Curve) -> dict[str, float]:
    """Every criterion of a curve on its own data."""
    fitted = curve.mean(curve.data.times)
    return errors(curve.data.cumulative, fitted, curve.k) | {"aic": curve.aic, "bic": curve.bic}


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.nan
