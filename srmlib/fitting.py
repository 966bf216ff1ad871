"""`fit`, and what it returns: the best curve, how far to trust it, and what can be asked of it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srmlib import catalogue, clocks
from srmlib.curve import Curve
from srmlib.data import Data, DataError, checked, number
from srmlib.display import as_table
from srmlib.gaps import GapFit
from srmlib.inference import change, intervals, release, simulation
from srmlib.inference.bootstrap import Bootstrap
from srmlib.model import Model
from srmlib.solver import MeanFunction, solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit(
    model: str | Model,
    data: Data,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    *,
    effort: str | None = None,
    covariates: Iterable[str] | str | None = None,
    change_point: bool | float = False,
    future: clocks.Future | None = None,
) -> Any:
    """Fit a model by maximum likelihood ("mle") or by least squares on cumulative failures ("lse").

    No starting values are needed. `fixed` holds parameters at given values. Look at `status`:

    - "converged": a proper optimum.
    - "boundary": the best curve is a limit of the model. It is usable and `loglik` is the
      supremum. A runaway parameter is reported as its limit (0 or inf), and one that the limit
      leaves without effect as NaN.
    - "failed": there is no curve, and `message` says why.

    For uneven testing, `effort` and `covariates` name columns of `data.covariates`, and `future`
    gives their values to come. `change_point` is True, or the time of a known change. See
    docs/uneven_testing.md. The result is a `Fit`, or for a model of the gaps a `GapFit`.

    >>> from srmlib.datasets import load
    >>> fit("goel_okumoto", load("ntds"))
    goel_okumoto(a=33.99, b=0.00579): converged
    """
    found = catalogue.find(model)
    pace = {"effort": effort, "covariates": covariates, "future": future}
    pace_given: dict[str, Any] = {name: value for name, value in pace.items() if value is not None}
    if change_point is not False:
        pace_given["change_point"] = change_point
    if isinstance(found, Model):
        return Fit(found, data, method, fixed, **pace_given)
    if method != "mle" or fixed or pace_given:
        raise DataError(f"{found.name} is a model of the gaps, and takes none of fit's options")
    return GapFit(found, data)


class Fit(Curve):
    """A fitted model. Besides what a Curve has: `status`, `message`, `method`, `unidentified`.

    Whatever it says of the future takes the model as true. `srmlib.forecast` does not.
    """

    def __init__(
        self,
        model: str | Model,
        data: Data,
        method: str = "mle",
        fixed: Mapping[str, float] | None = None,
        **pace: Any,
    ) -> None:
        self.model, self.data, self.method = catalogue.get(model), checked(data), method
        self.fixed = self.model.check({} if fixed is None else fixed)
        self.bounds, self.clocked = self.model.bounds, None
        if pace and ((asked := clocks.Pace(data, **pace)).columns or asked.changes):
            self.clocked = clocks.solve(self.model, asked, method, self.fixed)
            self.bounds = self.bounds | asked.bounds
        self.solution = (
            self.clocked.solution if self.clocked else solve(self.model, data, method, self.fixed)
        )
        self.params, self.unidentified = self.solution.params, self.solution.unidentified
        self.status = self.solution.diagnosis.status
        if method == "mle" or self.status == "failed":
            self.loglik = self.solution.maximum

    def again(self, data: Data, **changed: Any) -> Fit:
        """The same fit on other data. It is internal."""
        pace = self.clocked.pace.options() if self.clocked else {}
        return type(self)(self.model, data, self.method, self.fixed, **pace | changed)

    def planned(self, future: clocks.Future) -> Fit:
        """This fit, with the effort or covariates to come: a level, or one for each interval."""
        if not self.clocked:
            raise DataError("future= gives the effort or covariates to come, and this fit has none")
        other = copy.copy(self)
        other.clocked = self.clocked.planned(future)
        other.solution = other.clocked.solution
        vars(other).pop("message", None)
        return other

    @property
    def function(self) -> MeanFunction:
        """The solver's form of this curve. It is internal."""
        self.require_curve()
        assert self.solution.function is not None
        return self.solution.function

    def require_curve(self) -> None:
        """Raise DataError if the fit failed, and so has no curve."""
        if self.status == "failed":
            raise DataError(f"the fit of {self.model.name} failed. {self.message}")

    def summary(self) -> pd.DataFrame:
        """Each parameter's estimate, standard error and meaning, with a note if it is none."""

        def note(key: str, value: float) -> str:
            low, high = self.bounds[key]
            if key in self.fixed:
                return "fixed"
            if not low < value < high:
                return "undetermined" if math.isnan(value) else f"runs to {value:g}"
            return "not identifiable" if key in self.unidentified else ""

        meanings = self.model.meanings | (self.clocked.pace.meanings if self.clocked else {})
        known = self.method == "mle" and self.status == "converged"
        columns = {
            "estimate": pd.Series(estimates(self)),
            "std_error": self.standard_errors() if known else math.nan,
            "note": [note(*item) for item in self.params.items()],
            "meaning": [meanings.get(key, "") for key in self.params],
        }
        return pd.DataFrame(columns).rename_axis("parameter")

    def standard_errors(self) -> pd.Series:
        """From the exact Hessian. NaN at a boundary and for a fixed or unidentified parameter."""
        return intervals.standard_errors(self)

    def intervals(self, level: float = 0.95, names: list[str] | None = None) -> pd.DataFrame:
        """Profile-likelihood limits for the free parameters and the expected remaining faults."""
        return intervals.intervals(self, level, names)

    def simulate(self, seed: Any = None) -> Data:
        """New data drawn from this curve, with the same end of testing or the same intervals."""
        return simulation.simulate(self, seed)

    def bootstrap(
        self, replicates: int = 500, seed: int = 0, n_jobs: int | None = None, progress: bool = True
    ) -> Bootstrap:
        """Refit to simulated data, for bands, forecasts with limits, and a test of fit."""
        return Bootstrap(self, replicates, seed, n_jobs, progress)

    def change_test(
        self, replicates: int = 199, seed: int = 0, n_jobs: int | None = None, progress: bool = True
    ) -> pd.Series:
        """Whether the change is real: twice the gain in log-likelihood, and a bootstrap p-value."""
        return change.test(self, replicates, seed, n_jobs, progress)

    def forecast(
        self,
        period: float,
        level: float = 0.95,
        future: clocks.Future | None = None,
        **options: Any,
    ) -> pd.Series:
        """Failures in the next `period`, with a prediction interval; options as for `bootstrap`.

        It takes this model as true, and on real data its interval is far too narrow: see
        docs/inference.md. `srmlib.forecast` gives ranges that hold.
        """
        number(period, "period", above=0)  # before the slow part
        planned = self if future is None else self.planned(future)
        return planned.bootstrap(**options).forecast(period, level)

    def time_to_intensity(self, target: float) -> float:
        """The test time still needed until the failure rate stays at or below `target`."""
        return release.time_to_intensity(self, target)

    def time_to_reliability(self, target: float, mission: float) -> float:
        """The test time still needed until `mission` is failure-free with probability `target`."""
        return release.time_to_reliability(self, target, mission)

    def release_time(self, test_fix: float, field_fix: float, per_time: float) -> float:
        """The time, counted from the start of testing, at which release costs least.

        A fault costs `test_fix` if found in testing and `field_fix` if found later, and testing
        costs `per_time` for each unit of time (Okumoto and Goel, 1980). The answer is never earlier
        than the end of the data, and is inf if testing never stops paying for itself.
        """
        return release.release_time(self, test_fix, field_fix, per_time)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The data and the fitted mean value function."""
        from srmlib.plots import plot_fit  # Matplotlib is slow to import

        return plot_fit(self, ax)

    @cached_property
    def message(self) -> str:
        """What the status means for this fit."""
        goal = "likelihood" if self.method == "mle" else "fit"
        if self.status == "failed":
            return (
                f"No best {goal} was found. It may grow without limit, as when the failures share "
                "too few distinct times, or m(t) may not be a rising curve. Try a model with "
                "fewer parameters, fix one, or count failures per interval."
            )
        said = [f"The {goal} has a proper optimum."]
        if self.status == "boundary":
            said = [self._limit_sentence(goal), self._meaning()]
        if len(self.unidentified) == 1:
            said.append(f"{self.unidentified[0]} has no effect on the {goal}.")
        elif self.unidentified:
            said.append(
                f"No data can separate {' and '.join(self.unidentified)}: other values give the "
                "same curve, and only their combination is estimated."
            )
        return " ".join([*said, *(self.clocked.pace.remarks() if self.clocked else ())])

    def _limit_sentence(self, goal: str) -> str:
        found = self.solution.diagnosis
        if found.at_barrier:
            return f"The {goal} is best at the edge where the failure rate would turn negative."
        limits = sorted(found.limits.items())
        ends = [f"{key} -> {end:g}" for key, end in limits if not math.isnan(end)]
        idle = [key for key, end in limits if math.isnan(end)]
        curve = self.function.familiar_limit(self.data.times[0])
        return (
            f"The {goal} has no optimum inside the parameter range: it is best in "
            + (f"the limit {', '.join(ends)}" if ends else "a limit")
            + (f", where the curve becomes {curve}" if curve else "")
            + (f"; the data do not determine {' or '.join(idle)}." if idle else ".")
        )

    def _meaning(self) -> str:
        if np.count_nonzero(getattr(self.data, "counts", ())) == 1:
            return "All failures fall in one interval, which says too little for a forecast."
        try:
            left = self.remaining()
        except DataError:  # asked for, the faults left say why
            return "Those parameters are no estimates."
        if math.isinf(left):
            return "The curve is usable, but the data put no ceiling on the number of faults."
        return "The curve and its remaining faults are usable; those parameters are no estimates."

    def __repr__(self) -> str:
        return f"{super().__repr__()}: {self.status}"

    def _repr_html_(self) -> str:
        return as_table(self)


def estimates(fit: Fit) -> dict[str, float]:
    """A fit's parameters, with NaN for each that ran away or that the data do not determine."""

    def found(key: str, value: float) -> bool:
        low, high = fit.bounds[key]
        return key in fit.fixed or (low < value < high and key not in fit.unidentified)

    return {key: value if found(key, value) else math.nan for key, value in fit.params.items()}
