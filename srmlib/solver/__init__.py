"""Every estimator: from a model and failure data to an `Estimate`.

The rest of the package comes in by these names alone, and never asks which estimator it got.

- `estimate` picks one: `nhpp` for a mean value function, `operational` for that under uneven
  testing, which a `Design` describes, and `gaps` for a model of the inter-failure times.
- A `Process` is the fitted curve. `MeanFunction` is that of a formula, fitted or given.
- `split_scale` says which parameters only scale m(t).

To read the method, start at `nhpp` and follow it down: `search` finds the global optimum, from the
grid in `starts` by the local optimization in `newton`, and `diagnosis` says what kind of point it
is, with `ridge` for a limit. They work on the objectives in `likelihood`, which add up the terms in
`unscaled`. Those come from `compiled`: NumPy code that `symbolic` derives with SymPy, and that
`cache` keeps between runs.
"""

from collections.abc import Mapping

from srmlib.data import DataError
from srmlib.model import Model
from srmlib.solver import gaps, nhpp
from srmlib.solver.compiled import split_scale
from srmlib.solver.gaps import GAP_MODELS
from srmlib.solver.mean_function import MeanFunction
from srmlib.solver.operational import estimator
from srmlib.solver.operational.design import Design, Future
from srmlib.solver.process import Process
from srmlib.solver.profile import REMAINING
from srmlib.solver.result import Estimate

__all__ = [
    "GAP_MODELS",
    "REMAINING",
    "Design",
    "Estimate",
    "Future",
    "MeanFunction",
    "Process",
    "estimate",
    "split_scale",
]


def estimate(
    model: Model, design: Design, method: str, fixed: Mapping[str, float] | None = None
) -> Estimate:
    """The best fit of `model` to the design's data, with the parameters in `fixed` held."""
    design.check(method)
    if isinstance(model, gaps.GapModel):
        if method != "mle" or fixed or design.is_uneven:
            raise DataError(f"{model.name} is a model of the gaps, and takes none of fit's options")
        return gaps.solve(model, design.data)
    held = {} if fixed is None else model.check(fixed)
    if design.is_uneven:
        return estimator.solve(model, design, method, held)
    return nhpp.solve(model, design.data, method, held)
