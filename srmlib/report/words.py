"""A report's answers and warnings, in sentences for a test lead."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Iterator

from srmlib.fitting import Fit
from srmlib.report.numbers import FAR, MANY, Range, Report, faults_left


def about(value: float, digits: int = 2) -> str:
    """A number to so many significant digits, with no exponent unless it is extreme."""
    rounded = float(f"{value:.{digits}g}")
    if not 1e-6 <= abs(rounded) < 1e12:
        return f"{rounded:.{digits}g}"
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def exact(value: float) -> str:
    """A number that was given, not estimated."""
    return f"{value:,.10g}"


def clock(value: float) -> str:
    """A time in the data."""
    return f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}"


def count(value: float) -> str:
    """An expected number of faults or failures."""
    if value >= 1e9:
        return "over a billion"
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 0.05 else "0"


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def left(fit: Fit) -> str:
    """A model's faults left, for a table."""
    return count(value) if math.isfinite(value := faults_left(fit)) else "no ceiling"


def plural(unit: str) -> str:
    return unit if unit.endswith("s") else f"{unit}s"


class Words:
    """The sentences of one report. They are plain text, whatever the user's names hold."""

    def __init__(self, report: Report) -> None:
        self.report, self.settings, self.data = report, report.settings, report.data
        self.percent = f"{100 * self.settings.level:.10g}%"
        self.units = plural(self.settings.unit)

    def time(self, value: float, style: Callable[[float], str] = about) -> str:
        return f"{style(value)} {self.settings.unit if style(value) == '1' else self.units}"

    def date(self, time: float) -> str:
        """The day on which the test clock reaches `time`; empty if the data have no dates."""
        source = self.data.source
        if source.start is None or not math.isfinite(time):
            return ""
        days = max(math.ceil(time * {"day": 1, "week": 7}[source.unit] - 1e-6) - 1, 0)
        if days > (datetime.date.max - source.start).days:
            return ""
        day = source.start + datetime.timedelta(days)
        return f"{day.day} {day:%B %Y}"

    def setting(self, name: str, text: str) -> str:
        return text if name in self.report.asked.given() else f"{text} (a default)"

    def scope(self) -> str:
        """What the data are, in one line."""
        data, n = self.report.raw, self.data.failures
        text = f"{n:,} failure{'s' * (n > 1)} in {self.time(data.end, clock)}"
        dates = f", {self.date(0)} to {self.date(data.end)}" if data.source.start else ""
        return f"{data.source.name or 'Data'}: {text}{dates}."

    def headline(self) -> tuple[str, str]:
        """The verdict on growth, and what follows from it."""
        report, trends = self.report, self.report.stretches["trend"]
        none = "This report gives no number of faults left and no release date."
        if report.verdict == "thin":
            return "There are too few data to say whether reliability is growing.", (
                "An estimate needs at least 10 failures, spread over 3 or more different times or "
                f"intervals, and counts need at least 4 intervals. {none}"
            )
        if report.verdict != "falling":
            said, why = "", "The failure rate has not fallen by more than chance would explain."
            if report.verdict == "rising":
                stretch = trends.index[trends == "rising"][-1].lower()
                said = " now"
                why = f"Failures have become more frequent {'over ' * ('since' not in stretch)}"
                why += f"{stretch}{', after an earlier fall' * (trends.iloc[0] == 'falling')}."
            if (report.stretches["factor"].iloc[1:][-2:] < -1.96).any():
                why += " The latest data hint at a fall, too weakly to count yet."
            return f"These data show no reliability growth{said}.", f"{why} {none}"
        if not report.growth:
            return "Failures are becoming less frequent, but no model fitted here shows it.", none
        said = "Reliability is growing: failures are becoming less frequent."
        if report.stretches["factor"].min() / report.bunching**0.5 > -1.96:
            said = (
                "Reliability may be growing, but failures come in bunches, so it could be chance."
            )
        late = "The fall is recent: testing as a whole does not show it. "
        poor = ", which fits poorly: take them as rough. They" if report.poor else ", and"
        return said, (
            f"{late * (trends.iloc[0] != 'falling')}The numbers come from the "
            f"{report.model.model.label} model{poor} hold only if testing goes on as it has."
        )

    def answers(self) -> Iterator[tuple[str, str]]:
        """Each answer that the data support: a short sentence, then its range and conditions."""
        if self.report.growth:
            yield self._remaining()
        if self.report.leader:
            yield self._forecast()
            yield self._mtbf()
        for name in self.report.waits:
            yield self._wait(name)

    def _others(self, name: str, show: Callable[[float], str], endless: str) -> str:
        """What the other plausible models answer; empty if there are none."""
        values = self.report.spread[name].iloc[1:]
        finite = values[values < math.inf]
        ends = dict.fromkeys(map(show, [finite.min(), finite.max()] if len(finite) else []))
        parts = [" to ".join(ends), endless * (len(finite) < len(values))]
        return ", or ".join(filter(None, parts)) * self.report.growth

    def _answer(self, name: str, said: str, detail: str, others: str) -> tuple[str, str]:
        """If the models dispute an answer, that is said in the same breath."""
        if name in self.report.disputed:
            return f"{said}. But models that fit about as well say {others}.", detail
        return f"{said}.", detail + f" Models that fit about as well say {others}." * bool(others)

    def _range(self, found: Range, show: Callable[[float], str], unit: str = "") -> str:
        if found.lower == math.inf:
            return "lies wholly beyond what the data can measure"
        if found.upper == math.inf:
            return f"starts at {show(found.lower)}{unit} and has no upper limit"
        return f"is {show(found.lower)} to {show(found.upper)}{unit}"

    def _remaining(self) -> tuple[str, str]:
        (own, wide), fit = self.report.remaining, self.report.model
        others = self._others("remaining", count, "that there is no ceiling")
        others = f" Models that fit about as well say {others}." * bool(others)
        limits = f"The {self.percent} range {self._range(wide, _whole)}."
        backed = len(self.report.plausible) > 1 and "remaining" not in self.report.disputed
        if own.estimate == math.inf or (own.upper == math.inf and not backed):
            if own.estimate < math.inf:
                why = f"The model's estimate of {count(own.estimate)} means little."
            elif math.isfinite(fit.remaining()):
                why = f"The model's estimate is over {MANY} times the failures seen: it is a guess."
            else:
                why = "The model has no total: its failures slow down but never run out."
            limits *= bool(wide.lower)
            return (
                "These data put no ceiling on the faults left.",
                f"{limits} {why}{others}".strip(),
            )
        said = f"About {_whole(own.estimate)} faults are left"
        if own.estimate < 1.5:
            said = (
                f"{'About' if own.estimate > 0.5 else 'Less than'} one fault is expected to be left"
            )
        if wide.upper == math.inf:
            said += ", but it could be far more"
        elif "remaining" in self.report.disputed or wide.upper > 2 * own.estimate + 2:
            said += f", but it could be {_whole(wide.lower)} to {_whole(wide.upper)}"
            if self.report.spread["remaining"].max() == math.inf:
                said += ", or far more by a model that fits almost as well"
        if wide != own:
            limits = (
                f"The model's own {self.percent} range {self._range(own, _whole)}. Allowing for "
                f"doubt about the model, it {self._range(wide, _whole)}."
            )
        return f"{said}.", limits + others

    def _forecast(self) -> tuple[str, str]:
        report, period = self.report, self.settings.period
        [found], date = report.forecast(period), self.date(self.data.end + period)
        number = f"about {_whole(found.estimate)} failures"
        if found.estimate < 1.5:
            number = f"{'about' if found.estimate > 0.5 else 'less than'} one failure"
        detail = f"The {self.percent} range {self._range(found, _whole)}."
        if not report.growth:
            stretch = self.time(self.data.end - report.steady_since, lambda t: about(t, 3))
            basis = f"the last {stretch}" if report.steady_since else "all of testing"
            detail += f" This answer and the next use the mean rate of {basis}."
            detail += " If the rise goes on, there will be more." * (report.verdict == "rising")
        detail += " The period is a default." * (report.asked.period is None)
        ahead = self.time(period, exact).removeprefix("1 ") + f", to {date}" * bool(date)
        others = self._others("forecast", count, "far more")
        return self._answer("forecast", f"Expect {number} in the next {ahead}", detail, others)

    def _mtbf(self) -> tuple[str, str]:
        found, longer = self.report.range(self.report.mtbf), "longer than all the testing so far"
        value = longer if found.estimate == math.inf else f"about {self.time(found.estimate)}"
        detail = f"The {self.percent} range {self._range(found, about, f' {self.units}')}."
        last = self.report.stretches.iloc[-1]
        if last["start"] and last["failures"]:
            span = self.data.end - last["start"]
            seen = self.time(span / last["failures"])
            detail += f" The plain mean over the last {self.time(span)} was {seen}."
        said = f"The mean time between failures is now {value}"
        return self._answer("mtbf", said, detail, self._others("mtbf", about, longer))

    def _goal(self, name: str) -> tuple[str, str]:
        """What testing is to reach, and the settings that define it."""
        s = self.settings
        if name == "intensity":
            rate = exact(s.target_intensity)
            return "the target failure rate", f"The target is {rate} failures per {s.unit}."
        if name == "cost":
            return "the cheapest time to release", (
                f"A fix costs {exact(s.test_fix_cost)} in testing and {exact(s.field_fix_cost)} "
                f"after release, and testing costs {exact(s.time_cost)} per {s.unit}."
            )
        chance = self.setting("target_reliability", f"{100 * s.target_reliability:.10g}%")
        mission = self.setting("mission", self.time(s.mission, exact))
        now = 100 * self.report.model.reliability(s.mission)
        shown = "over 99.9" if now > 99.9 else "under 0.1" if now < 0.1 else about(now, 3)
        return "the reliability target", (
            f"The target is a chance of {chance} of running {mission} without a failure. "
            f"The chance now is {shown}%."
        )

    def _wait(self, name: str) -> tuple[str, str]:
        found, end = self.report.range(self.report.waits[name]), self.data.end
        (goal, terms), far = self._goal(name), f"over {FAR} times the testing so far"
        if found.estimate == math.inf:
            said = f"No date can be given for {goal}: it needs {far}"
        elif found.estimate == 0:
            said = f"Testing has {'probably ' * (found.upper > 0)}reached {goal}"
        else:
            date = self.date(end + found.estimate)
            until = f", until {date}," * bool(date)
            said = f"Test for about {self.time(found.estimate)} more{until} to reach {goal}"
        limits = self._range(found, about, f" more {self.units}")
        if first := self.date(end + found.lower):
            last = self.date(end + found.upper)
            limits += f" ({first} {f'to {last}' if last else 'or later'})"
        limits = f"The {self.percent} range {limits}. " * bool(found.upper > 0)
        others = self._others(name, about, far)
        # The unit follows the last number.
        numbers, comma, rest = others.partition(", or ")
        if others not in ("", far):
            others = f"{numbers} more {self.units}{comma}{rest}"
        return self._answer(name, said, limits + terms, others)

    def cautions(self) -> Iterator[str]:
        """Each reason to trust the answers less than their ranges suggest."""
        report, data = self.report, self.data
        if report.growth:
            yield from self._of_the_fit()
            yield from self._of_the_future()
        if report.leader and report.bunching > 1:
            yield (
                f"Failures come in bunches: the counts scatter {about(report.bunching)} times as "
                "much as the model allows. The ranges are too narrow, and the trend is less sure "
                "than its test says."
            )
        if report.leader and data.failures < 30:
            yield f"There are only {data.failures} failures: a few more could change every answer."
        if data.times[0] == 0:
            lost = sum(isinstance(fit, str) and "time 0" in fit for fit in report.fits.values())
            yield (
                f"A failure is recorded at time 0, which rules out {lost} of the "
                f"{len(report.fits)} models. Give it its real time, or say when testing began."
            )

    def _of_the_fit(self) -> Iterator[str]:
        report, fit = self.report, self.report.model
        if report.poor:
            yield (
                f"The model fits poorly ({self.p_value()}): the data stray from its curve by more "
                "than chance allows. The truth may well lie outside the ranges."
            )
        seen, expected, chance = report.lately
        last = report.stretches.iloc[-1]
        if chance < 0.05:
            yield (
                f"The model misses the latest data: the last tenth of testing had {seen:,} "
                f"failure{'s' * (seen != 1)} where it expects {count(expected)}."
            )
        elif last["factor"] > 1.96:
            yield (
                f"The last {last['failures']} failures came close together at the very end. They "
                "are too few to test, but could be the start of a rise."
            )
        if (best := report.ranked[0]) is not fit:
            yield (
                f"The {best.model.label} model ranks higher, but was set aside because its failure "
                "rate does not keep falling. Growth may be levelling off."
            )
        if fit.status == "boundary":
            yield "The model fits best at an edge of its range, where its ranges are less reliable."
        if report.bootstrap.lost > report.replicates / 10:
            yield (
                f"The ranges leave out {report.bootstrap.lost} of {report.replicates} simulated "
                "data sets, which could not be fitted."
            )

    def _of_the_future(self) -> Iterator[str]:
        report, spread = self.report, self.report.spread
        topics = {"remaining": "the faults left", "forecast": "the forecast"}
        disputed = dict.fromkeys(topics.get(name, "when to stop") for name in report.disputed)
        if disputed:
            listed = " and ".join(", ".join(disputed).rsplit(", ", 1))
            yield (
                f"Models that fit about equally well disagree, by more than a factor of 2, on "
                f"{listed}. The data cannot say which is right."
            )
        if report.skill["skill"].get(report.model.model.label, math.nan) < 0:
            yield "Tried on the past, this model forecast worse than assuming a constant rate."
        if any(self.data.end < spread[name].iloc[0] < math.inf for name in report.waits):
            yield "The time to stop lies further ahead than testing has run: it is a rough guide."

    def p_value(self) -> str:
        least = self.report.p_value * (1 + len(self.report.bootstrap.fits)) < 1.5
        return f"p {'≤' if least else '='} {about(self.report.p_value)}"
