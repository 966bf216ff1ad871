"""What sets a clock's speed: effort, covariates, and a change at some time.

On each stretch of time the speed is the effort per unit of time, or 1, times exp(beta . x).
A change is one more covariate, which is 0 before it and 1 after it.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from srmlib.clocks.clock import Clock
from srmlib.data import Array, Data, DataError, FailureCounts, number, numeric_table

Future: TypeAlias = Mapping[str, Any] | pd.DataFrame
FACTOR, TIME = "change_factor", "change_time"
RECENT = 0.25  # the share of the intervals whose mean level is carried forward
# A covariate this many times its own range away from 0, such as a year, would overflow the clock.
FAR_FROM_ZERO = 10
FEWEST_FAILURES, FEWEST_INTERVALS = 5, 2  # on each side of a change whose time is estimated


@dataclass(frozen=True)
class Design:
    """The stretches of a clock: where each starts, its speed at beta = 0, and its row of x."""

    starts: Array
    base: Array
    x: Array
    at_failure: bool  # the change was put at a failure, which goes to the faster side

    def clock(self, beta: Array) -> Clock:
        starts = np.nextafter(self.starts, 0) if self.at_failure and beta[-1] > 0 else self.starts
        return Clock(starts, self.base * np.exp(self.x @ beta))


class Pace:
    """The options of `srmlib.fit` that make a clock, checked against the data."""

    def __init__(
        self,
        data: Data,
        effort: str | None = None,
        covariates: Iterable[str] | str | None = None,
        change_point: bool | float = False,
        future: Future | None = None,
    ) -> None:
        self.data, self.effort = data, effort
        given = [covariates] if isinstance(covariates, str) else covariates
        self.covariates = [] if given is None else list(given)
        self.columns = list(
            dict.fromkeys([*([] if effort is None else [effort]), *self.covariates])
        )
        self.seeks_change = isinstance(change_point, bool | np.bool_) and bool(change_point)
        self.known_change = None
        if not isinstance(change_point, bool | np.bool_ | None):
            self.known_change = number(change_point, "change_point, if not True,", 0, data.end)
            if not data.times[0] <= self.known_change < data.times[-1]:
                what = "a failure" if data.kind == "times" else "a whole interval"
                raise DataError(f"a change at {self.known_change:g} needs {what} on each side")
        self.changes = self.seeks_change or self.known_change is not None
        self.coefficients = [f"beta_{name}" for name in self.covariates] + [FACTOR] * self.changes
        self.past = self._past()
        self.origins = {name: _origin(self.past[name]) for name in self.covariates}
        self.assumed = future is None and bool(self.columns)
        self.future = self._recent() if future is None else self._planned(future)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The clock's own parameters, each with its range."""
        bounds = {key: (0 if key == FACTOR else -math.inf, math.inf) for key in self.coefficients}
        return bounds | ({TIME: (0, self.data.end)} if self.seeks_change else {})

    @property
    def meanings(self) -> dict[str, str]:
        """What each of those parameters stands for."""
        meanings = {
            f"beta_{name}": f"log of the pace per unit of {name}" for name in self.covariates
        }
        return meanings | {FACTOR: "pace after the change, over that before", TIME: "when it came"}

    def remarks(self) -> list[str]:
        """What a reader of the fit must know about its clock."""
        said = [f"{name} is measured from {at:.12g}." for name, at in self.origins.items() if at]
        if self.effort is not None:
            said += [f"The curve runs on the running total of {self.effort}.", *self.doubts()]
        if self.seeks_change:
            said.append("The best change is found even where there is none: see change_test().")
        return [*said, self.assumption()] if self.assumed else said

    def doubts(self) -> list[str]:
        """A sentence, if the effort looks like a running total."""
        steps = np.diff([] if self.effort is None else self.past[self.effort])
        if steps.size > 4 and (steps >= 0).all() and 2 * np.count_nonzero(steps) > steps.size:
            return [f"{self.effort} never falls: if it is a total already, give its steps."]
        return []

    def options(self) -> dict[str, Any]:
        """The arguments that give this pace on other data with the same covariates."""
        change = self.seeks_change or self.known_change or False
        options = {"effort": self.effort, "covariates": self.covariates, "change_point": change}
        return options | {"future": self.future if self.columns else None}

    def assumption(self) -> str:
        """What is taken for granted about the future, if nothing was given."""
        levels = " and ".join(f"{name} at {self.future[name][0]:.4g}" for name in self.columns)
        return self.assumed * (
            f"Beyond the data, each interval is taken to have {levels}, as in the recent ones on "
            "average. To assume otherwise, pass future=."
        )

    def change_times(self) -> list[float | None]:
        """Where a change may be: at a failure, or at the end of an interval."""
        if not self.seeks_change:
            return [self.known_change]
        times = np.unique(self.data.times)
        before = self.data.cumulative[self.data.times.searchsorted(times, "right") - 1]
        allowed = np.minimum(before, self.data.failures - before) >= FEWEST_FAILURES
        allowed[: FEWEST_INTERVALS - 1] = allowed[-FEWEST_INTERVALS:] = False
        for name in self.covariates:  # one that only marks two phases is itself a change
            (moves,) = np.diff(self.past[name]).nonzero()
            allowed[moves] &= moves.size > 1
        if not allowed.any():
            raise DataError(
                f"a change point needs {FEWEST_FAILURES} failures and {FEWEST_INTERVALS} "
                "intervals or distinct times on each side, and these data have too few"
            )
        return times[allowed].tolist()

    def design(self, change: float | None) -> Design:
        """The stretches of the past and the future, with a change at that time."""
        starts, base, x = np.zeros(1), np.ones(1), np.zeros((1, 0))
        if self.columns:
            usual = np.median(np.diff(self.data.times, prepend=0))  # a future interval's length
            coming = self.data.end + usual * np.arange(1, len(self.future) + 1)
            edges = np.concatenate([[0], self.data.times, coming])
            rows = pd.concat([self.past, self.future])
            starts = edges[:-1]
            x = rows[self.covariates].to_numpy(float) - [self.origins[k] for k in self.covariates]
            effort = np.diff(edges) if self.effort is None else rows[self.effort].to_numpy()
            base = effort / np.diff(edges)
        if change is not None:
            split = np.union1d(starts, [change])
            row = starts.searchsorted(split, "right") - 1
            starts, base, x = split, base[row], np.column_stack([x[row], split >= change])
        return Design(starts, base, x, self.seeks_change and self.data.kind == "times")

    def _past(self) -> pd.DataFrame:
        if not self.columns:
            return pd.DataFrame()
        if not isinstance(self.data, FailureCounts):
            raise DataError("effort and covariates need counts per interval, not failure times")
        table = self.data.covariates
        for name in self.columns:
            if not isinstance(name, str) or name not in table:
                present = ", ".join(table) or "none"
                raise DataError(
                    f"the data have no column of numbers {name!r}. They have: {present}. If a "
                    "file has it, name it in srmlib.read's covariates= to see why it was left out"
                )
        if self.effort is not None:
            effort = table[self.effort].to_numpy()
            if (wrong := (effort < 0) | ((effort == 0) & (self.data.counts > 0))).any():
                i = int(wrong.argmax())
                raise DataError(
                    f"{self.effort} is {effort[i]:g} in interval {i + 1}: effort cannot be "
                    "negative, nor 0 where failures were found"
                )
        return table[self.columns]

    def _recent(self) -> pd.DataFrame:
        count = math.ceil(RECENT * len(self.past))
        level = self.past.tail(count).mean()
        if self.effort is not None:  # as much per unit of time, if the intervals differ in length
            lengths = np.diff(self.data.times, prepend=0)
            level[self.effort] *= np.median(lengths) / lengths[-count:].mean()
        return level.to_frame().T

    def _planned(self, future: Future) -> pd.DataFrame:
        if not self.columns:
            raise DataError("future= gives the effort or covariates to come, and this fit has none")
        if not isinstance(future, Mapping | pd.DataFrame) or not set(self.columns) <= set(future):
            raise DataError(f"future= must be a dict or DataFrame with: {', '.join(self.columns)}")
        rows = max(np.size(future[name]) for name in self.columns)
        given = {name: future[name] for name in self.columns}
        table = numeric_table({k: v if np.ndim(v) else [v] * rows for k, v in given.items()})
        if table.empty or (self.effort is not None and (table[self.effort] < 0).any()):
            raise DataError("future= needs at least one interval, and effort cannot be negative")
        return table


def _origin(covariate: pd.Series) -> float:
    """The value from which a covariate is measured: 0, or its least if all are far from 0."""
    low, high = covariate.min(), covariate.max()
    return float(low) if abs(low) > FAR_FROM_ZERO * (high - low) else 0.0
