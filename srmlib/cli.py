"""The `srmlib` command. Only a subcommand that runs a notebook imports the tools for it."""

from __future__ import annotations

import argparse
import io
import json
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from srmlib.catalogue import MODELS
from srmlib.comparison import attempt, chosen, ranking
from srmlib.data import Data, DataError
from srmlib.datasets import open_data
from srmlib.fitting import Fit, estimates
from srmlib.reading import OPTIONS
from srmlib.report.growth import verdict
from srmlib.report.numbers import Report
from srmlib.report.settings import Settings
from srmlib.report.words import Words, left
from srmlib.running import notebooks, outputs
from srmlib.running.notebooks import NotebookError

SIGPIPE = 13  # Windows has no such signal, but has closed pipes all the same


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See `{self.prog} --help`.")


def _replicate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="PAPER", help="a paper or another notebook")
    parser.add_argument("--all", action="store_true", help="every notebook, not only the papers")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="gets notebooks/ and figures/ (default: the checkout; ./out with -p or no checkout)",
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter: -p dataset mine.csv, -p mission_times 1,2,5",
    )


def _replicate(args: argparse.Namespace) -> None:
    """Regenerate the papers' notebooks, tables and figures."""
    from srmlib.running import runner

    if args.all and args.names:
        raise DataError("give either --all or the notebooks' names, not both")
    names = args.names or (notebooks.available() if args.all else notebooks.papers())
    texts = dict(args.parameter)
    out_dir = texts.pop("out_dir", None)
    if out_dir and args.out:
        raise DataError("give either --out or -p out_dir, not both")
    out = Path(out_dir) if out_dir else args.out
    # Every name and parameter is checked before the first notebook runs.
    runs = {name: notebooks.parse(name, texts) for name in names}
    differences: dict[str, str] = {}
    for done, (name, parameters) in enumerate(runs.items(), 1):
        folder = runner.destination(out, parameters)
        differences |= runner.run(name, parameters, folder).differences
        print(f"[{done}/{len(runs)}] {name}: results are in notebooks/ and figures/ in {folder}")
    if differences:
        _print_agreement(differences, replaced=outputs.is_committed(folder))


def _print_agreement(differences: dict[str, str], replaced: bool) -> None:
    differing = {file: text for file, text in differences.items() if text}
    matched = len(differences) - len(differing)
    print(f"\n{matched} of {len(differences)} results match the committed ones.")
    if differing:
        print("These differ, and have been replaced:" if replaced else "These differ:")
        print(*(f"  {file} {text}" for file, text in differing.items()), sep="\n")


def _data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file, or a bundled name")
    group = parser.add_argument_group("reading the file, where its headings leave a doubt")
    for name, meaning in OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", metavar="VALUE", help=meaning)


def _models_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        dest="models",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the models to fit (default: all)",
    )


def _read_options(args: argparse.Namespace) -> dict[str, str]:
    return {name: value for name in OPTIONS if (value := getattr(args, name)) is not None}


def _fit_arguments(parser: argparse.ArgumentParser) -> None:
    _data_arguments(parser)
    _models_argument(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, and notes on stderr")


def _finite(value: float) -> float | None:
    """A number for JSON, which has no inf or NaN."""
    return value if math.isfinite(value) else None


def _about(data: Data) -> dict[str, Any]:
    return {"kind": data.kind, "failures": data.failures, "end": data.end}


def _entry(name: str, fit: Fit | str) -> dict[str, Any]:
    if isinstance(fit, str):
        params = dict.fromkeys(MODELS[name].parameters)
        return {"model": name, "status": "failed", "params": params, "loglik": None, "aic": None}
    params = {key: _finite(value) for key, value in fit.params.items()}
    numbers = {"loglik": _finite(fit.loglik), "aic": _finite(fit.aic)}
    return {"model": name, "status": fit.status, "params": params, **numbers}


_TRENDS = {
    "thin": "There are too few data to trust any of these fits.",
    "flat": "These data show no clear reliability growth: do not rely on the faults left.",
    "rising": "Failures are becoming more frequent: do not rely on the faults left.",
    "falling": "Failures are becoming less frequent.",
}


def _fit(args: argparse.Namespace) -> None:
    """Fit models to failure data, and rank them by AIC."""
    models, data = chosen(args.models), open_data(args.file, _read_options(args))
    notes = [f"{data.source.name}: {data!r}", *data.source.notes, _TRENDS[verdict(data)]]
    print(*notes, sep="\n", file=sys.stderr if args.json else sys.stdout, flush=True)
    fits = {model.name: attempt(model, data) for model in models}
    rows: list[dict[str, Any]] = ranking(fits).to_dict("records")
    if args.json:
        entries = [_entry(row["model"], fits[row["model"]]) for row in rows]
        print(json.dumps({"data": _about(data), "fits": entries}, allow_nan=False, indent=1))
    else:
        _print_ranking(rows, fits)
    failed: dict[str, list[str]] = {}
    for name, fit in fits.items():
        if isinstance(fit, str):
            failed.setdefault(fit.replace(name, "the model"), []).append(name)
    for why, names in failed.items():
        print(f"Failed: {', '.join(names)}: {why}", file=sys.stderr if args.json else sys.stdout)


def _print_ranking(rows: list[dict[str, Any]], fits: dict[str, Fit | str]) -> None:
    width = max(len(row["model"]) for row in rows)
    line = f"{{:{width}}}  {{:9}}  {{:>10}}  {{:>10}}  {{:>6}}  {{:>11}}  {{}}".format
    print("\n" + line("model", "status", "loglik", "AIC", "weight", "faults left", "parameters"))
    for row in rows:
        if isinstance(fit := fits[row["model"]], str):
            print(line(row["model"], "failed", *[""] * 5).rstrip())
            continue
        values = (f"{k}={'?' if math.isnan(v) else f'{v:.5g}'}" for k, v in estimates(fit).items())
        numbers = f"{row['loglik']:.3f}", f"{row['aic']:.2f}", f"{row['weight']:.2f}"
        print(line(row["model"], row["status"], *numbers, left(fit), " ".join(values)))
    print("\nEach row takes its model as true. For ranges that hold, use: srmlib forecast FILE")
    if any(isinstance(f, Fit) and estimates(f) != f.params for f in fits.values()):
        print("? marks a parameter that ran off to a limit, or that the data cannot determine.")


def _report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets report.html, notebooks/ and figures/",
    )
    _data_arguments(parser)
    _models_argument(parser)
    _question_arguments(parser, but=("models",))


def _question_arguments(parser: argparse.ArgumentParser, but: tuple[str, ...]) -> None:
    group = parser.add_argument_group("the questions, with times in the file's unit")
    for setting in fields(Settings):
        kind, meaning = setting.metadata["kind"], setting.metadata["meaning"]
        if setting.name not in but:
            flag, value = setting.name.replace("_", "-"), "NAME" if kind is str else "N"
            group.add_argument(f"--{flag}", type=kind, metavar=value, help=meaning)


def _report(args: argparse.Namespace) -> None:
    """Write a page on how many faults are left, and when to stop testing."""
    settings, options = Settings.among(vars(args)), _read_options(args)
    settings.completed(open_data(args.file, options))  # find mistakes before a kernel starts
    from srmlib.report import page

    parameters = {"dataset": args.file, "read_options": options, **settings.given()}
    print(page.write(parameters, args.out.expanduser()))


def _forecast_arguments(parser: argparse.ArgumentParser) -> None:
    _data_arguments(parser)
    _question_arguments(parser, but=("models", "replicates"))
    parser.add_argument("--json", action="store_true", help="print JSON, and notes on stderr")
    parser.set_defaults(models=None, replicates=None)


def _forecast(args: argparse.Namespace) -> None:
    """Say how many failures are to come, and when to stop testing."""
    data = open_data(args.file, _read_options(args))
    report = Report(data, Settings.among(vars(args)))
    notes = ["How the data were read:", *(f"  {note}" for note in data.source.notes)]
    if not args.json:
        print(*Words(report).lines(), "", *notes, sep="\n")
        return

    def plain(answer: pd.Series) -> dict[str, float | None]:
        return {str(key): _finite(value) for key, value in answer.items()}

    settings = report.settings
    found: dict[str, Any] = {
        "data": _about(data) | {"unit": settings.unit},
        "verdict": report.verdict,
    }
    found |= {"period": settings.period, "level": settings.level}
    found |= dict.fromkeys(["failures", "rate", "remaining"])
    found |= {name: plain(answer) for name, answer in report.answers.items()}
    found["waits"] = {name: plain(wait) for name, wait in report.waits.items()}
    print(*notes, sep="\n", file=sys.stderr)
    print(json.dumps(found, allow_nan=False, indent=1))


_COMMANDS = {
    "replicate": (_replicate_arguments, _replicate),
    "fit": (_fit_arguments, _fit),
    "forecast": (_forecast_arguments, _forecast),
    "report": (_report_arguments, _report),
}


class _Version(argparse.Action):
    """As argparse's own, but the version is looked up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        print("srmlib", metadata.version("srmlib"))
        parser.exit()


class _Stopped(KeyboardInterrupt):
    """A signal to stop. It unwinds as Ctrl-C does, so that kernels and workers are shut down."""


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    def stop(number: int, _: object) -> NoReturn:
        raise _Stopped(number)

    # Only the main thread may set handlers, and a signal that nohup ignores must stay ignored.
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _parser() -> _Parser:
    parser = _Parser(prog="srmlib", description="NHPP software reliability growth models.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True)
    for name, (add_arguments, run) in _COMMANDS.items():
        about = run.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        command.set_defaults(run=run)
        add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status.

    That is 2 for a user's mistake, 1 for a notebook that fails, and 128 plus a signal's number.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a heading may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            args = _parser().parse_args(argv)
            with _stopping_cleanly():
                args.run(args)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for Python's last flush
        return 128 + SIGPIPE
    except (DataError, OSError, NotebookError) as error:
        print(f"srmlib: {error}", file=sys.stderr)
        return 1 if isinstance(error, NotebookError) else 2
    except KeyboardInterrupt as stop:
        print("srmlib: interrupted", file=sys.stderr)
        return 128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
    return 0
