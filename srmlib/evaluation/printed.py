"""Whether the estimates that a paper prints are an optimum."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from srmlib.comparison import attempt
from srmlib.criteria import AS_GOOD, shortfall
from srmlib.curve import Curve
from srmlib.data import Data
from srmlib.fitting import Fit
from srmlib.ledger import agrees
from srmlib.model import Model

METHODS = {"mle": "Maximum likelihood", "lse": "Least squares"}


def judge_printed(
    model: Model, printed: Mapping[str, Any], data: Data
) -> tuple[Curve, dict[str, Fit], str]:
    """The printed curve, the optimum by each method, and in words whether it is one of those.

    An estimate that is given as text keeps its trailing zeros.
    """
    values = printed
    with suppress(AttributeError, TypeError, ValueError):  # Curve says what is wrong
        values = {key: float(value) for key, value in printed.items()}
    theirs, optima = Curve(model, values, data), {}
    for method, title in METHODS.items():
        if (optimum := attempt(model, data, method)).status != "failed":
            optima[title + optimum.label.removeprefix(model.label)] = optimum
    listed = ", ".join(f"{key} = {value}" for key, value in printed.items())
    findings = [_judged(printed, theirs, optimum) for optimum in optima.values()]
    return theirs, optima, " ".join([f"The printed estimates are {listed}.", *findings])


def _judged(printed: Mapping[str, Any], theirs: Curve, optimum: Fit) -> str:
    gap = shortfall(theirs, optimum, optimum.method)
    goal, loss = {
        "mle": ("the maximum of the likelihood", f"their log-likelihood is lower by {gap:.3g}"),
        "lse": ("the least squares", f"their squared error is higher by {gap:,.2%}"),
    }[optimum.method]
    if abs(gap) < AS_GOOD[optimum.method]:
        if optimum.status == "boundary":
            return f"They are as good as {goal}, but that is a limit, with no such estimates."
        return f"They are {goal}."
    if gap < 0:
        return f"They are better than our search for {goal} found, so that search fell short."
    if math.isnan(gap):
        return f"They are not {goal}: their curve falls somewhere, and has no likelihood."
    if all(agrees(str(printed[key]), value) for key, value in optimum.params.items()):
        return f"They are {goal}, to the digits shown here. Through rounding, {loss}."
    return f"They are not {goal}: {loss}."
