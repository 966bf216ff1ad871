"""Models of the gaps between failures. The rate changes at each fix, and not with time.

They are no NHPPs and have no m(t), but their likelihood is that of the same failure times, so AIC
ranks them beside the others. Each has a scale, which has a closed form, and a `growth`: the log of
how many times the rate has fallen from the first gap to the one still open.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from srmlib.data import Array, Data, DataError, FailureTimes, checked, times_of
from srmlib.display import as_table

GROWTHS = np.append(
    0, np.geomspace(0.01, 30, 40)
)  # at the last, the open gap's rate is as good as 0
SCATTERS = np.append(0, np.geomspace(1e-3, 1e4, 22))  # the mean scaled gap over psi(1)
TIE = 1e-9  # an end of a range that is this close to the maximum is the maximum


@dataclass(frozen=True)
class GapModel:
    """`rates` gives each gap's rate over the first one's, from the growth and the share of fixes.

    `values` gives the parameters from the growth, the first rate, the scatter and the failures.
    With `scattered`, each rate is itself gamma distributed, and the scatter is 1 / its shape.
    """

    name: str
    label: str
    source: str
    aliases: tuple[str, ...]
    meanings: Mapping[str, str] = field(hash=False)
    rates: Callable[[float, Array], Array]
    values: Callable[..., tuple[float, ...]]
    scattered: bool = False

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.meanings)


def _jelinski_moranda(growth: float, first: float, _: float, n: int) -> tuple[float, float]:
    faults = n / -np.expm1(-growth) if growth else math.inf
    return faults, first / faults


def _littlewood_verrall(growth: float, first: float, scatter: float, n: int) -> tuple[float, ...]:
    if not scatter:
        return math.inf, math.nan, math.nan
    psi = 1 / (scatter * first)  # of the first gap
    step = psi * math.expm1(growth) / n
    return 1 / scatter, psi - step, step


GAP_MODELS = {
    model.name: model
    for model in [
        GapModel(
            "jelinski_moranda",
            "Jelinski-Moranda",
            "Jelinski and Moranda (1972)",
            ("JM",),
            {"N": "faults at the start", "phi": "failure rate of one fault"},
            lambda growth, share: 1 + np.expm1(-growth) * share,
            _jelinski_moranda,
        ),
        GapModel(
            "geometric",
            "Geometric",
            "Moranda (1975)",
            ("Moranda", "Moranda geometric"),
            {"D": "failure rate at the start", "k": "share of the rate left by each fix"},
            lambda growth, share: np.exp(-growth * share),
            lambda growth, first, _, n: (first, math.exp(-growth / n)),
        ),
        GapModel(
            "littlewood_verrall",
            "Littlewood-Verrall",
            "Littlewood and Verrall (1973), linear form",
            ("LV",),
            {
                "alpha": "how little the rates scatter",
                "beta0": "scale of the gaps, before any failure",
                "beta1": "growth of that scale with each failure",
            },
            lambda growth, share: 1 / (1 + np.expm1(growth) * share),
            _littlewood_verrall,
            scattered=True,
        ),
    ]
}


class GapFit:
    """A model of the gaps, fitted by maximum likelihood. It has those parts of a Fit that apply."""

    method = "mle"

    def __init__(self, model: GapModel, data: Data) -> None:
        if not isinstance(checked(data), FailureTimes):
            raise DataError(f"{model.name} needs failure times, not counts per interval")
        self.model, self.data, self.k, n = model, data, len(model.parameters), data.failures
        if n <= self.k:
            raise DataError(f"{model.name} needs more than {self.k} failures, not {n}")
        self._gaps = np.diff(data.times, prepend=0, append=data.end)  # the last is still open
        self._shares = np.arange(n + 1) / n
        with np.errstate(all="ignore"):
            growth = _highest(lambda growth: self._best_given(growth)[0], GROWTHS)
            self.loglik, first, self._scatter, wild = self._best_given(growth)
        exhausted = growth == GROWTHS[-1]
        growth = math.inf if exhausted and "N" in model.parameters else growth
        self._rate = first * float(model.rates(growth, np.ones(1))[0])  # of the open gap
        values = model.values(growth, first, self._scatter, n)
        self.params = dict(zip(model.parameters, map(float, values), strict=True))
        self.status, self.message = "boundary", self._limit(growth)
        if wild or growth == GROWTHS[-1] or not math.isfinite(self.loglik):
            self.status, self.loglik = "failed", math.nan
            self.message = (
                "The likelihood grows without limit, as it may where failures share a time."
            )
            self.params = dict.fromkeys(model.parameters, math.nan)
        elif not self.message:
            self.status, self.message = "converged", "The likelihood has a proper optimum."
        self.aic, self.bic = 2 * self.k - 2 * self.loglik, self.k * math.log(n) - 2 * self.loglik

    def _best_given(self, growth: float) -> tuple[float, float, float, bool]:
        """The log-likelihood, the first rate, the scatter, and whether that has run away."""
        rates, n = self.model.rates(growth, self._shares), self.data.failures
        scaled, constant = rates * self._gaps, np.log(rates[:-1]).sum() + n * math.log(n) - n

        def loglik(width: float) -> float:
            """With the scaled gaps Pareto, of scale 1 / `width`; at 0 they are exponential."""
            if not width:
                return constant - n * np.log(scaled.sum())
            logs = np.log1p(width * scaled)
            return constant - n * np.log(logs.sum() / width) - logs[:-1].sum()

        widths = SCATTERS / scaled.mean()
        if width := self.model.scattered and _highest(loglik, widths):
            scatter = np.log1p(width * scaled).sum() / n
            return float(loglik(width)), width / scatter, scatter, width == widths[-1]
        return float(loglik(0)), n / scaled.sum(), 0.0, False

    def _limit(self, growth: float) -> str:
        said = []
        if not growth:
            finite = ", so N has no finite estimate" * ("N" in self.params)
            said.append(f"The gaps do not grow: a constant rate fits best{finite}.")
        if growth == math.inf:
            said.append("The likelihood is highest with no fault left, the least that N can be.")
        if self.model.scattered and not self._scatter:
            said.append(
                "The gaps scatter no more than exponential ones: alpha has no finite estimate."
            )
        return " ".join(said)

    def remaining(self) -> float:
        """The faults left; inf for a model that has no total."""
        self._require_fit()
        return self.params.get("N", math.inf) - self.data.failures

    def intensity(self, t: ArrayLike) -> Any:
        """The failure rate at a time from the last failure on, if no other comes before it."""
        return self._rate / (1 + self._scatter * self._rate * self._since(t))

    def reliability(self, mission: ArrayLike, at: ArrayLike | None = None) -> Any:
        """The chance of no failure during `mission`, from the end of testing or from `at`."""
        risk = self.intensity(self.data.end if at is None else at) * times_of(mission)
        return np.exp(-np.log1p(self._scatter * risk) / self._scatter if self._scatter else -risk)

    def mtbf(self, at: ArrayLike | None = None) -> Any:
        """The mean time to the next failure, from the end of testing or from `at`."""
        rate = self.intensity(self.data.end if at is None else at) * max(1 - self._scatter, 0)
        with np.errstate(divide="ignore"):
            return 1 / rate

    def summary(self) -> pd.DataFrame:
        """Each parameter's estimate and meaning."""
        estimates = pd.Series(self.params).replace(math.inf, math.nan)
        table = pd.DataFrame({"estimate": estimates, "meaning": dict(self.model.meanings)})
        return table.loc[list(self.params)].rename_axis("parameter")

    def _since(self, t: ArrayLike) -> Array:
        self._require_fit()
        if (times_of(t) < self.data.times[-1]).any():
            raise DataError(f"{self.model.name} answers only for times after the last failure")
        return times_of(t) - self.data.times[-1]

    def _require_fit(self) -> None:
        if self.status == "failed":
            raise DataError(f"the fit of {self.model.name} failed. {self.message}")

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise DataError(
            f"{self.model.name} is a model of the gaps, and has no curve m(t). Its fit offers "
            "params, loglik, aic, bic, summary, remaining, intensity, reliability and mtbf"
        )

    mean = expected = hazard = plot = simulate = bootstrap = forecast = planned = _refuse
    intervals = standard_errors = change_test = _refuse
    time_to_intensity = time_to_reliability = release_time = _refuse

    def __repr__(self) -> str:
        values = ", ".join(f"{key}={value:.4g}" for key, value in self.params.items())
        return f"{self.model.name}({values}): {self.status}"

    def _repr_html_(self) -> str:
        return as_table(self)


def _highest(function: Callable[[float], float], grid: Array) -> float:
    """Where a function peaks: near the best point of the grid, or at one of its ends."""
    from scipy.optimize import minimize_scalar  # slow to import, and not needed for a plain fit

    heights = np.nan_to_num([function(x) for x in grid], nan=-np.inf)
    j = int(heights.argmax())
    near = grid[max(j - 1, 0)], grid[min(j + 1, grid.size - 1)]
    peak = minimize_scalar(lambda x: -function(x), bounds=near, options={"xatol": 1e-10 * near[1]})
    ends = [grid[end] for end in (0, -1) if heights[end] > -peak.fun - TIE]
    return float(ends[0] if ends else peak.x)
