"""The numbers behind a report. Every answer comes from one forecast; the fits describe the past."""

from __future__ import annotations

import math
from functools import cached_property

import pandas as pd

from srmlib.comparison import attempt, chosen, ranking
from srmlib.data import Data, DataError, binned
from srmlib.fitting import Fit
from srmlib.inference.bootstrap import Bootstrap
from srmlib.inference.forecasting import Outlook, forecast
from srmlib.inference.skill import ORIGINS, windows
from srmlib.report import growth
from srmlib.report.settings import Settings, round_number

MOST_ROWS, GROUPS = 2000, 500  # longer data are counted in this many intervals for the fits
PLAUSIBLE = 4  # a model within this much AIC of the leader fits about as well
LOWER_RATES = 3  # without a target, the waits for so many rates, each about half the one before


class Report:
    """One data set, assessed. Everything slow is computed when it is first asked for.

    An answer is a Series of median, lower and upper. Infinity is "more than these data can tell".
    """

    def __init__(self, data: Data, settings: Settings | None = None) -> None:
        self.raw, self.asked = data, settings or Settings()
        self.data = data if data.times.size <= MOST_ROWS else binned(data, GROUPS)
        self.settings = self.asked.completed(data)
        self.stretches = growth.stretches(data)
        self.verdict = growth.verdict(data, self.stretches)
        self.thin, self.growth = self.verdict == "thin", self.verdict == "falling"

    @cached_property
    def outlook(self) -> Outlook:
        """The predictive distribution."""
        return forecast(self.raw, self.settings.seed)

    @cached_property
    def answers(self) -> dict[str, pd.Series]:
        """The failures in the next period, the rate now and the faults left; none on thin data."""
        if self.thin:
            return {}
        outlook, level = self.outlook, self.settings.level
        return {
            "failures": outlook.failures(self.settings.period, level),
            "rate": outlook.rate(level),
            "remaining": outlook.remaining(level),
        }

    @cached_property
    def waits(self) -> dict[str, pd.Series]:
        """The further test time to each target that the user has set."""
        s, found = self.settings, dict[str, pd.Series]()
        if self.thin:
            return found
        if s.mission is not None:
            wait = self.outlook.time_to_reliability(s.target_reliability, s.mission, s.level)
            found["reliability"] = wait
        if s.target_intensity is not None:
            found["intensity"] = self.outlook.time_to_intensity(s.target_intensity, s.level)
        if s.time_cost is not None:
            found["cost"] = self.outlook.time_to_cheapest(*s.costs, s.level)
        return {name: self._dated(wait) for name, wait in found.items()}

    @cached_property
    def lower_rates(self) -> dict[float, pd.Series]:
        """If no target is set: the further test time to a few round rates below today's."""
        if self.thin or self.waits:
            return {}
        # After a long silence the rate is next to nothing, and a fraction of it is of no use.
        rate, waits = max(self.answers["rate"]["median"], 1 / self.data.end), {}
        for _ in range(LOWER_RATES):
            rate = round_number(rate / 2)
            waits[rate] = self._dated(self.outlook.time_to_intensity(rate, self.settings.level))
        return waits

    def _dated(self, wait: pd.Series) -> pd.Series:
        """The wait, with NaN for a median that rests on a fall that only other projects had."""
        if 0 < wait["median"] < wait["upper"] == math.inf and not self.growth:
            wait["median"] = math.nan
        return wait

    @cached_property
    def track_record(self) -> pd.DataFrame:
        """The forecasts that would have been made earlier in this history, and what came."""
        try:
            periods = windows(self.raw, ORIGINS)
        except DataError:
            periods = []
        rows = []
        for start, stop in periods:
            if not growth.is_thin(past := self.raw.until(start)):
                found = forecast(past, self.settings.seed).failures(
                    stop - start, self.settings.level
                )
                came = self.raw.until(stop).failures - past.failures
                rows.append([start, stop, *found, came, found["lower"] <= came <= found["upper"]])
        return pd.DataFrame(
            rows, columns=["start", "stop", "median", "lower", "upper", "came", "held"]
        )

    @cached_property
    def fits(self) -> dict[str, Fit | str]:
        """Each model's fit, or why there is none."""
        return {model.name: attempt(model, self.data) for model in chosen(self.settings.models)}

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The table of `srmlib.compare`."""
        return ranking(self.fits)

    @cached_property
    def plausible(self) -> list[Fit]:
        """The model with the lowest AIC, and those that fit about as well."""
        ranked = [self.fits[name] for name in ([] if self.thin else self.ranking["model"])]
        usable = [
            fit
            for fit in ranked
            # A curve with a parameter for nearly every point would fit anything.
            if isinstance(fit, Fit) and math.isfinite(fit.aic) and fit.k + 2 <= self.data.times.size
        ]
        return [fit for fit in usable if fit.aic <= usable[0].aic + PLAUSIBLE]

    @property
    def leader(self) -> Fit | None:
        """The model that describes the past best; None if the data are too thin for any."""
        return self.plausible[0] if self.plausible else None

    @cached_property
    def bootstrap(self) -> Bootstrap:
        """The leader, refitted to data simulated from it."""
        s = self.settings
        return self.plausible[0].bootstrap(s.replicates, s.seed, progress=False)
