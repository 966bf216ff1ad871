"""The papers' own estimator, for comparison: bisection on the score equation."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import sympy as sp
from scipy import optimize

from srmlib import catalogue
from srmlib.data import Data, DataError
from srmlib.model import Model, T, evaluate, i, n, t, x, y
from srmlib.solver import split_scale


def bisect(
    model: str | Model,
    data: Data,
    bracket: tuple[float, float],
    fixed: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """The parameters at which SymPy's score equation has a root inside `bracket`.

    One parameter may be free besides the model's scale, which its own equation gives directly.
    """
    model = catalogue.get(model)
    known = model.check(fixed or {})
    scale, others = split_scale(model, known)
    if len(others) != 1:
        raise DataError(f"bisection solves for one parameter, not {others}: fix the others")
    (unknown,) = others
    score = _on_data(model.score(data.kind)[unknown], model, data)
    total = _on_data((model.mean - model.origin).subs(t, T), model, data)

    def params(value: float) -> dict[str, float]:
        values = known | {unknown: value}
        for key in scale:
            values[key] = data.failures / total(values | {key: 1})
        return values

    def equation(value: float) -> float:
        return score(params(value))

    if np.sign(equation(bracket[0])) == np.sign(equation(bracket[1])):
        raise DataError(f"the score for {unknown} has the same sign at both ends of {bracket}")
    root = params(optimize.bisect(equation, *bracket, xtol=1e-300, rtol=1e-11, maxiter=200))
    return {key: root[key] for key in model.parameters}


def _on_data(expr: sp.Expr, model: Model, data: Data) -> Callable[[Mapping[str, float]], float]:
    """`expr` as a function of the parameters, in floating point as the papers had it."""
    terms = expr.replace(sp.Sum, lambda term, _: sp.Function("add_up")(term))
    symbols = [x[i], x[i - 1], y[i], n, T, *model.symbols.values()]
    function = sp.lambdify(symbols, terms, [{"add_up": np.sum}, "scipy"], docstring_limit=0)
    starts = np.append(data.end * 1e-100, data.times[:-1])
    known = data.times, starts, getattr(data, "counts", 1), data.times.size, data.end

    def value(params: Mapping[str, float]) -> float:
        with np.errstate(all="ignore"):
            result = function(*known, *np.array([params[key] for key in model.parameters], float))
        # Where floating point overflows, SymPy's own arithmetic still has an answer.
        return float(result) if np.isfinite(result) else evaluate(expr, data, **params)

    return value
