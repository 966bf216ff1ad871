"""The papers' own estimator, for comparison: bisection on the score equation."""

from collections.abc import Mapping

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
    # At the maximum the curve expects just the failures that were seen, and that gives the scale.
    expected = (model.mean - model.origin).subs(t, T)
    solved = {
        model.symbols[key]: (data.failures / expected.subs(model.symbols[key], 1)) ** power
        for key, power in scale.items()
    }
    score = model.score(data.kind)[unknown].subs(solved)

    terms = score.replace(sp.Sum, lambda term, _: sp.Function("sum")(term))  # NumPy's sum
    symbols = [x[i], x[i - 1], y[i], n, T, *map(model.symbols.get, [*known, unknown])]
    in_floats = sp.lambdify(symbols, terms, "scipy", docstring_limit=0)
    starts = np.append(data.end * 1e-100, data.times[:-1])
    observed = data.times, starts, getattr(data, "counts", 1), data.times.size, data.end

    def equation(value: float) -> float:
        """The score, in floating point as the papers had it; by SymPy where that overflows."""
        point = known | {unknown: value}
        with np.errstate(all="ignore"):
            result = in_floats(*observed, *map(np.float64, point.values()))
        return result if np.isfinite(result) else evaluate(score, data, **point)

    if np.sign(equation(bracket[0])) == np.sign(equation(bracket[1])):
        raise DataError(f"the score for {unknown} has the same sign at both ends of {bracket}")
    known[unknown] = optimize.bisect(equation, *bracket, xtol=1e-300, rtol=1e-11, maxiter=200)
    return {key: evaluate(s.subs(solved), data, **known) for key, s in model.symbols.items()}
