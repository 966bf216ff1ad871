"""The numerical core: from a model's formula and failure data to the best curve.

The rest of the package comes in by these names alone, and never sees the solver's coordinates.

- `solve` fits a model, and gives a `Solution`.
- `MeanFunction` evaluates a curve, fitted or given, without losing digits in its tails.
- `Profile` gives standard errors and profile-likelihood limits around a `Solution`.
- `checked_limit` moves a limit, given by `to_line`, outwards until a full search confirms it.
- `split_scale` says which parameters only scale m(t).

To read the method, start at `solution` and follow it down: `search` finds the highest point, from
the grid in `starts` by the climb in `newton`, and `diagnosis` says what kind of point it is. They
work on the objectives in `likelihood`, which add up the terms in `shape`. Those come from `form`:
NumPy code that `symbolic` derives with SymPy, and that `cache` keeps between runs.
"""

from srmlib.solver.form import split_scale, to_line
from srmlib.solver.mean_function import MeanFunction
from srmlib.solver.profile import REMAINING, Profile, checked_limit
from srmlib.solver.solution import Solution, check_method, solve

__all__ = [
    "REMAINING",
    "MeanFunction",
    "Profile",
    "Solution",
    "check_method",
    "checked_limit",
    "solve",
    "split_scale",
    "to_line",
]
