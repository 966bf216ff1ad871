"""`srmlib fit`."""

import argparse
import json
import math
import sys
from collections import defaultdict
from functools import partial
from typing import Any

import pandas as pd

from srmlib.cli.shared import about, add_data, add_models, finite, read_options
from srmlib.comparison import attempt, chosen, ranking
from srmlib.data import DataError
from srmlib.datasets import open_data
from srmlib.fitting import Fit, estimates
from srmlib.forecasting.growth import verdict
from srmlib.log import warn
from srmlib.report.words import left
from srmlib.solver import Design

_TRENDS = {
    "thin": "There are too few data to trust any of these fits.",
    "flat": "These data show no clear reliability growth: do not rely on the faults left.",
    "rising": "Failures are becoming more frequent: do not rely on the faults left.",
    "falling": "Failures are becoming less frequent.",
}
_UNEVEN = "Each curve runs on the operational time asked for, and AIC counts its parameters."
_TAKEN_AS_TRUE = "\nEach row takes its model as true. For ranges that hold: srmlib forecast FILE"
_NO_ESTIMATE = "? marks a parameter that ran off to a limit, or that the data cannot determine."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    add_models(parser)
    group = parser.add_argument_group("uneven testing")
    group.add_argument("--effort", metavar="COLUMN", help="the effort in each interval")
    group.add_argument(
        "--covariates", nargs="+", action="extend", metavar="COLUMN", help="what changes the pace"
    )
    group.add_argument(
        "--change-point",
        nargs="?",
        type=float,
        const=True,
        metavar="TIME",
        help="let the pace change once: at this time, or else at the best one",
    )
    group.add_argument(
        "--test-change", type=int, metavar="N", help="test the best fit's change on N simulations"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, and notes on stderr")


def run(args: argparse.Namespace) -> None:
    if args.test_change is not None and args.change_point is None:
        raise DataError("--test-change needs --change-point")
    models = chosen(args.models)
    covariates = [name.strip() for text in args.covariates or () for name in text.split(",")]
    columns = [*covariates, args.effort] if args.effort else covariates
    data = open_data(args.file, read_options(args) | ({"covariates": columns} if columns else {}))
    design = Design(data, args.effort, covariates, args.change_point)
    design.check("mle")
    if doubt := design.doubt():
        warn(doubt)
    note = partial(print, sep="\n", file=sys.stderr if args.json else sys.stdout, flush=True)
    trend = _UNEVEN if design.is_uneven else _TRENDS[verdict(data)]
    note(f"{data.source.name}: {data!r}", *data.source.notes, trend)

    fits = {model.name: attempt(model, design) for model in models}
    table = ranking(fits.values())
    ranked = [fits[name] for name in table["model"]]
    best, tested = ranked[0], {}
    if args.test_change is not None and best.status != "failed":
        tested = best.change_test(args.test_change, n_jobs=-1).to_dict()
    if args.json:
        found = {"data": about(data), "fits": list(map(_entry, ranked))}
        if tested:
            found["change_test"] = tested
        print(json.dumps(found, indent=1))
    else:
        _print_ranking(table, fits)
        if tested:
            print(f"The change in {best.model.name} has a p-value of {tested['p_value']:.2g}.")
        elif design.seeks_change and best.status != "failed":
            print("A best change is found even where there is none: try --test-change 199.")
    failed = defaultdict(list)
    for name, fit in fits.items():
        if fit.status == "failed":
            failed[fit.message.replace(name, "the model")].append(name)
    for why, names in failed.items():
        note(f"Failed: {', '.join(names)}: {why}")


def _entry(fit: Fit) -> dict[str, Any]:
    entry = {
        "model": fit.model.name,
        "status": fit.status,
        "params": fit.params,
        "loglik": fit.loglik,
        "aic": fit.aic,
    }
    if shift := fit.function.shift:
        entry["shift"] = shift
    return finite(entry)


def _print_ranking(table: pd.DataFrame, fits: dict[str, Fit]) -> None:
    line = f"{{:{max(map(len, fits))}}}  {{:9}}  {{:>10}}  {{:>10}}  {{:>6}}  {{:>11}}  {{}}".format
    print("\n" + line("model", "status", "loglik", "AIC", "weight", "faults left", "parameters"))
    footnotes = {_TAKEN_AS_TRUE}
    for row in table.itertuples():
        if (fit := fits[row.model]).status == "failed":
            print(line(row.model, "failed", *[""] * 5).rstrip())
            continue
        found = estimates(fit).items()
        values = " ".join(f"{key}={'?' if math.isnan(x) else f'{x:.5g}'}" for key, x in found)
        numbers = f"{row.loglik:.3f}", f"{row.aic:.2f}", f"{row.weight:.2f}"
        print(line(row.model, row.status, *numbers, left(row.remaining, fit.data.failures), values))
        if "?" in values:
            footnotes.add(_NO_ESTIMATE)
        if fit.estimate.moved:
            footnotes.add(f"{row.model} is fitted as m(t) - m(0): {fit.label}.")
    print(*sorted(footnotes), sep="\n")
