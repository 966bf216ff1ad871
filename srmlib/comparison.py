"""Fit several models to one data set and rank them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from srmlib import catalogue, clocks
from srmlib.criteria import HIGHER_IS_BETTER, NAMES, criteria
from srmlib.data import Data, DataError, checked
from srmlib.fitting import Fit, fit
from srmlib.gaps import GapFit
from srmlib.model import Model
from srmlib.solver import check_method

Models = Iterable[str | Model] | str | Model | None


def chosen(models: Models, find: Callable[[Any], Any] = catalogue.get) -> list[Any]:
    """The models meant, each once: by default, the 27. `catalogue.find` admits models of gaps."""
    given = [models] if isinstance(models, str | Model) else models
    found = list(dict.fromkeys(map(find, catalogue.MODELS if given is None else given)))
    if not found or len({model.name for model in found}) < len(found):
        raise DataError("give at least one model, and no two different models of the same name")
    return found


def attempt(model: Any, data: Data, method: str = "mle", **pace: Any) -> Any:
    """The fit, or a sentence on why there is none."""
    try:
        found = fit(model, data, method, **pace)
    except Exception as error:  # a user's formula can fail in any way, and must not stop the rest
        return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
    return found.message if found.status == "failed" else found


def akaike_weights(aic: Any) -> Any:
    """Each model's share of the evidence; a model without an AIC gets none."""
    aic = np.where(np.isfinite(aic), aic, np.inf)
    if np.isinf(aic).all():
        return np.zeros(aic.size)
    odds = np.exp((aic.min() - aic) / 2)
    return odds / odds.sum()


def compare(
    data: Data, models: Models = None, by: str = "aic", method: str = "mle", **pace: Any
) -> pd.DataFrame:
    """Fit `models` (all 27 by default) and rank them `by` a criterion, best first.

    One row a model, with its status, likelihood, criteria, Akaike weight, remaining faults,
    parameters and message. A model that cannot be fitted comes last, with status "failed".
    `effort`, `covariates` and `change_point` are passed on to each fit.
    """
    checked(data)
    if by not in ("loglik", *NAMES):
        raise DataError(f"cannot rank by {by!r}. Choose from: loglik, {', '.join(NAMES)}")
    check_method(method)
    asked = clocks.Pace(data, **pace)
    asked.change_times()  # a mistake here is the caller's, not each model's
    if asked.covariates:  # an iterator would serve only once
        pace["covariates"] = asked.covariates
    found = chosen(models, catalogue.find)
    return ranking({model.name: attempt(model, data, method, **pace) for model in found}, by)


def ranking(fits: Mapping[str, Fit | GapFit | str], by: str = "aic") -> pd.DataFrame:
    """The table of `compare`, from fits that have been made."""
    rows = [{"model": name} | _row(found) for name, found in fits.items()]
    columns = ["model", "status", "k", "loglik", "aic", "delta_aic", "weight", "remaining"]
    table = pd.DataFrame(rows, columns=[*columns, *NAMES[1:], "params", "message"])
    table["k"] = table["k"].astype("Int64")
    table["delta_aic"] = table["aic"] - table["aic"].min()
    table["weight"] = akaike_weights(table["aic"].to_numpy(float))
    key = table[by].abs() if by == "bias" else table[by] * (-1 if by in HIGHER_IS_BETTER else 1)
    # Models that reach the same limit tie but for rounding; those keep the order given.
    order = key.fillna(math.inf).to_numpy(float)
    ranked = np.argsort(order, kind="stable")
    with np.errstate(invalid="ignore"):
        apart = np.diff(order[ranked], prepend=-math.inf) > (1e-9 if "r2" in by else 1e-5)
    table = table.iloc[ranked[np.lexsort((ranked, apart.cumsum()))]]
    return table.reset_index(drop=True)


def _row(fit: Fit | GapFit | str) -> dict[str, Any]:
    if isinstance(fit, str):
        return {"status": "failed", "params": {}, "message": fit}
    found = {key: getattr(fit, key) for key in ("status", "k", "loglik", "params", "message")}
    found |= criteria(fit) if isinstance(fit, Fit) else {"aic": fit.aic, "bic": fit.bic}
    try:
        return found | {"remaining": fit.remaining()}
    except DataError as error:
        return found | {"message": f"{fit.message} But {error}."}
