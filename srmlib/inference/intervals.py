"""Standard errors and profile-likelihood intervals, for parameters and for the faults left."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import pandas as pd
from scipy import special

from srmlib.clocks import JointProfile
from srmlib.data import DataError, number
from srmlib.solver import REMAINING, Profile

if TYPE_CHECKING:
    from srmlib.fitting import Fit


def standard_errors(fit: Fit) -> pd.Series:
    """See `Fit.standard_errors`."""
    profile, errors = _profile(fit), pd.Series(math.nan, index=list(fit.params), name="std_error")
    if fit.status == "converged":
        for key in set(fit.params) - set(fit.fixed) - set(fit.unidentified):
            errors[key] = profile.standard_error(key)
    return errors


def intervals(fit: Fit, level: float, names: list[str] | None) -> pd.DataFrame:
    """See `Fit.intervals`."""
    deviate = special.ndtri((1 + number(level, "level", 0, 1)) / 2)
    profile, rows = _profile(fit), {}
    valid = [*(key for key in fit.params if key not in fit.fixed), REMAINING]
    for name in valid if names is None else names:
        if name not in valid:
            raise DataError(f"there is no interval for {name!r}. Choose from: {valid}")
        rows[name] = _row(fit, profile, name, deviate)
    return pd.DataFrame.from_dict(rows, "index", float, ["estimate", "lower", "upper"])


def _row(fit: Fit, profile: Profile | JointProfile, name: str, deviate: float) -> list[float]:
    bounds = fit.bounds.get(name, (0, math.inf))
    if name in fit.unidentified:
        return [math.nan, *bounds]
    estimate = fit.remaining() if name == REMAINING else fit.params[name]
    if not profile.has(name):
        return [estimate, math.nan, math.inf]
    row = [estimate]
    for side, end in zip((-1, 1), bounds, strict=True):
        ran_there = fit.status == "boundary" and estimate == end
        row.append(end if ran_there else profile.limit(name, side, deviate))
    return row


def _profile(fit: Fit) -> Profile | JointProfile:
    fit.require_curve()
    if fit.method != "mle":
        raise DataError("this needs a likelihood: fit with method='mle', or use the bootstrap")
    return JointProfile(fit.clocked) if fit.clocked else Profile(fit.solution, fit.data)
