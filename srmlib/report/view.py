"""Show a report in a notebook: one method for each part. A part with nothing to say is silent."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from srmlib import plots
from srmlib.article import Article
from srmlib.inference.bootstrap import uniforms
from srmlib.report.numbers import FAR, MOST_ROWS, Report
from srmlib.report.words import Words, about, clock, count, exact, left
from srmlib.running import tables
from srmlib.trend import laplace

MOST_CURVES = 6


def _items(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"


def _fixed(value: float, places: int) -> str:
    return f"{value:z,.{places}f}" if math.isfinite(value) else ""


class View:
    """The parts of `report`, shown and saved through `article`."""

    def __init__(self, report: Report, article: Article) -> None:
        self.report, self.article, self.words = report, article, Words(report)
        self.data, self.settings = report.data, report.settings
        since = f" since the start of {self.words.date(0)}" * bool(self.data.source.start)
        self.clock = f"Test time ({self.words.units}{since})"

    def _show(self, markup: str, lines: Iterable[str], **metadata: str) -> None:
        bundle = {"text/html": tables.escaped(markup), "text/plain": "\n".join(lines)}
        display(bundle, metadata=metadata, raw=True)

    def _table(self, name: str, rows: pd.DataFrame, caption: str) -> None:
        self.article.table(name, rows.rename_axis(None), caption)

    def _panel(self, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
        figure = plots.panels([""], xlabel, ylabel)
        return figure, figure.axes[0]

    def _figure(self, name: str, figure: Figure, caption: str) -> None:
        plots.legend(figure)
        self.article.figure(name, figure, caption)

    def answer(self) -> None:
        words, (verdict, why) = self.words, self.words.headline()
        answers, cautions = list(words.answers()), list(words.cautions())
        markup = (
            f'<p class="scope">{escape(words.scope())}</p>'
            f'<p class="verdict{" growth" * self.report.growth}">'
            f'<b>{escape(verdict)}</b><br>{escape(why)}</p><ul class="answers">'
        )
        for said, detail in answers:
            markup += f"<li><b>{escape(said)}</b><br><span>{escape(detail)}</span></li>"
        markup += "</ul>"
        if cautions:
            markup += f'<div class="cautions"><h3>Reasons for care</h3>{_items(cautions)}</div>'
        lines = [words.scope(), f"{verdict} {why}", *(f"- {' '.join(each)}" for each in answers)]
        lines += [f"Take care: {caution}" for caution in cautions]
        self._show(markup, lines, name=self.data.source.name)

    def reading(self) -> None:
        raw, notes = self.report.raw, list(self.data.source.notes)
        if not (raw.source.unit or self.report.asked.unit):
            notes.append("The file names no unit of time. Give it one with --unit.")
        if raw is not self.data:
            notes.append(
                f"There are over {MOST_ROWS:,} rows, so the report counts the failures in "
                f"{self.data.times.size} intervals and works from those."
            )
        self._show(_items(notes), notes)

    def trend(self) -> None:
        found = self.report.stretches
        rows = {
            f"From ({self.words.units})": found["start"].map(clock),
            "Failures": found["failures"],
            "Factor": [_fixed(factor, 2) for factor in found["factor"]],
            "Trend": found["trend"],
        }
        self._table("trend", pd.DataFrame(rows), "The trend over each stretch of testing")
        if (factor := laplace(self.data)).notna().any():
            figure = plots.plot_laplace({"": factor}, self.clock)
            self.article.figure("trend", figure, "The Laplace factor on all the data up to a time")

    def ranking(self) -> None:
        report, rows = self.report, {}
        for row in report.ranking.itertuples() if report.leader else ():
            if not isinstance(fit := report.fits[row.model], str):
                rows[fit.model.label] = {
                    "AIC": _fixed(row.aic, 1),
                    "Behind": _fixed(row.delta_aic, 1),
                    **({"Faults left": left(fit)} if report.growth else {}),
                    "Fit": "at an edge" if fit.status == "boundary" else "regular",
                }
        if rows:
            self._table("ranking", pd.DataFrame(rows).T, "The models, best first")
            if failed := [name for name, fit in report.fits.items() if isinstance(fit, str)]:
                self.article.say(f"Could not be fitted (srmlib fit says why): {', '.join(failed)}.")

    def _band(self, ax: Axes, what: str, times: np.ndarray) -> pd.DataFrame:
        band = self.report.bootstrap.band(what, times, self.settings.level)
        plots.draw(ax, self.report.model.model, times, band["estimate"])
        self._shade(ax, times, band["lower"], band["upper"], f"{self.words.percent} band")
        return band

    def _shade(self, ax: Axes, x: np.ndarray, low: pd.Series, high: pd.Series, label: str) -> None:
        ax.fill_between(x, low, high, color="#dbe6ee", linewidth=0, zorder=0)
        ax.plot([], [], color="#dbe6ee", linewidth=8, label=label)

    def curves(self) -> None:
        report, data, times = self.report, self.data, plots.grid(self.data)
        figure, ax = self._panel(self.clock, "Cumulative failures")
        plots.draw_data(ax, data)
        if report.leader:
            self._band(ax, "mean", times)
        self._figure("mean", figure, "Failures so far")
        if not report.leader:
            return
        figure, ax = self._panel(self.clock, f"Failures per {self.settings.unit}")
        edges = np.linspace(0, data.end, min(20, max(data.failures // 4, 4)) + 1)
        if data.kind == "counts":
            ends = np.append(0, data.times)
            edges = np.unique(ends[ends.searchsorted(edges, "right") - 1])
        so_far = np.append(0, data.cumulative)[data.times.searchsorted(edges[1:], "right")]
        rates = np.diff(so_far, prepend=0) / np.diff(edges)
        ax.step(edges, np.append(rates[0], rates), "k", linewidth=0.9, label="Observed")
        band = self._band(ax, "intensity", times)
        ax.set_ylim(0, 1.1 * max(rates.max(), band["upper"].iloc[times.size // 20 :].max()))
        self._figure("intensity", figure, "The failure rate")

    def parameters(self) -> None:
        if not self.report.growth:
            return
        fit = self.report.model
        self.article.say(f"The {fit.model.label} model is m(t) = {fit.model.mean}. {fit.message}")
        if fit.status == "converged":
            found = fit.intervals(self.settings.level, list(fit.params))
            text = tables.rounded(found, 3).rename(columns=str.capitalize)
            text = text.mask(np.isinf(found.to_numpy()), "no limit")
            self._table("parameters", text, f"Parameters, with {self.words.percent} limits")

    def goodness(self) -> None:
        if not (report := self.report).leader:
            return
        found = "poorly" if report.poor else "as well as chance allows"
        self.article.say(
            f"The {report.model.model.label} model fits {found} ({self.words.p_value()})."
        )
        figure, ax = self._panel("Share of failures expected", "Share of failures seen")
        expected, seen = (np.append(0, shares) for shares in uniforms(report.model))
        steps = "steps-post" if self.data.kind == "times" else "default"
        ax.plot(expected, seen, "k", drawstyle=steps, linewidth=1.2, label="Observed")
        ax.plot([0, 1], [0, 1], "--", color="0.5", label="A perfect fit")
        self._figure("u_plot", figure, "The u-plot")

    def forecast(self) -> None:
        if not (report := self.report).leader:
            return
        ahead = self.settings.period * np.linspace(0, 3, 61)[1:]
        found = pd.DataFrame(report.forecast(ahead))
        figure, ax = self._panel(f"Further test time ({self.words.units})", "Further failures")
        plots.draw(ax, report.outlook.fit.model, ahead, found["estimate"])
        self._shade(ax, ahead, found["lower"], found["upper"], f"{self.words.percent} range")
        ax.axvline(self.settings.period, color="0.4", linestyle=":", label="The forecast period")
        ax.locator_params("y", integer=True)
        self._figure("forecast", figure, "Failures to come")
        if report.growth:
            mission = self.settings.mission or self.settings.period
            figure, ax = self._panel(f"Time in use ({self.words.units})", "Chance of no failure")
            self._band(ax, "reliability", mission * np.linspace(0, 5, 101))
            self._figure("reliability", figure, "Reliability if testing stopped now")

    def skill(self) -> None:
        if self.report.leader and len(found := self.report.skill):
            rows = {
                "Mean error (failures)": [_fixed(error, 1) for error in found["mae"]],
                "Skill": [_fixed(skill, 2) for skill in found["skill"]],
            }
            self._table("skill", pd.DataFrame(rows, found.index), "Past forecasts, best first")

    def disagreement(self) -> None:
        if not (report := self.report).leader:
            return
        units, far = self.words.units, f"over {about(FAR * self.data.end, 3)}"
        columns = {
            "remaining": ("Faults left", count, "no ceiling"),
            "forecast": ("Failures next period", count, "far more"),
            "mtbf": (f"MTBF ({units})", about, f"over {about(self.data.end, 3)}"),
            "reliability": (f"To the reliability target ({units})", about, far),
            "intensity": (f"To the target rate ({units})", about, far),
            "cost": (f"To the cheapest release ({units})", about, far),
        }
        rows = {
            title: [show(x) if math.isfinite(x) else endless for x in report.spread[name]]
            for name, (title, show, endless) in columns.items()
            if name in report.spread
        }
        self._table("models", pd.DataFrame(rows, report.spread.index), "Each model's answers")
        figure, ax = self._panel(self.clock, "Cumulative failures")
        times = plots.grid(self.data) * (2 if report.growth else 1.25)
        plots.draw_data(ax, self.data)
        for fit in report.spanning(times[-1], MOST_CURVES):
            plots.draw(ax, fit.model, times, fit.mean(times))
        ax.set_ylim(0, min(ax.get_ylim()[1], 3 * self.data.failures))
        self._figure("models", figure, "The spread of those models, carried past the data")

    def choices(self) -> None:
        report, used = self.report, self.settings.given()
        used |= {"replicates": report.replicates} if report.leader else {}
        used["models"] = ", ".join(report.fits) if report.asked.models else "all"
        rows = {
            f"--{name.replace('_', '-').replace('models', 'model')}": {
                "Value": value if isinstance(value, str) else exact(value),
                "Source": "given" if name in report.asked.given() else "default",
            }
            for name, value in used.items()
        }
        if self.data.source.unit and not report.asked.unit:
            rows["--unit"]["Source"] = "the file"
        self._table("settings", pd.DataFrame(rows).T, "The settings of this report")
