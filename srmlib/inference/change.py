"""Whether a change point is real.

Without a change its time has no meaning, so the likelihood ratio does not follow chi-squared. Its
distribution is found by fitting both ways to data simulated from the fit without a change.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srmlib import parallel
from srmlib.data import DataError, whole
from srmlib.inference.simulation import simulate

if TYPE_CHECKING:
    from srmlib.fitting import Fit


def test(fit: Fit, replicates: int, seed: int, n_jobs: int | None, progress: bool) -> pd.Series:
    """See `Fit.change_test`."""
    fit.require_curve()
    if not (fit.clocked and fit.clocked.pace.changes):
        raise DataError("this fit has no change to test: fit with change_point=True")
    steady = fit.again(fit.data, change_point=False)
    observed = 2 * (fit.loglik - steady.loglik)
    seeds = np.random.SeedSequence(whole(seed, "seed", 0)).spawn(whole(replicates, "replicates"))
    tasks = ((fit, steady, each) for each in seeds)
    drawn = np.array(parallel.each(_statistic, tasks, n_jobs, "change test" * progress))
    fitted = drawn[~np.isnan(drawn)]
    if fitted.size < drawn.size / 2:
        raise DataError("most simulated data sets could not be fitted: there are too few failures")
    p_value = (1 + (fitted >= observed - 1e-9).sum()) / (1 + fitted.size)
    return pd.Series({"statistic": observed, "p_value": p_value, "replicates": fitted.size})


def _statistic(fit: Fit, steady: Fit, seed: np.random.SeedSequence) -> float:
    data = simulate(steady, seed)
    try:
        return 2 * (fit.again(data).loglik - steady.again(data).loglik)
    except DataError:
        return math.nan
