"""`srmlib fit`."""

from __future__ import annotations

import argparse
import json
import math
import sys
from typing import Any

from srmlib.catalogue import MODELS
from srmlib.cli.shared import about, add_data, add_models, finite, read_options
from srmlib.comparison import attempt, chosen, ranking
from srmlib.datasets import open_data
from srmlib.fitting import Fit, estimates
from srmlib.report.growth import verdict
from srmlib.report.words import left

_TRENDS = {
    "thin": "There are too few data to trust any of these fits.",
    "flat": "These data show no clear reliability growth: do not rely on the faults left.",
    "rising": "Failures are becoming more frequent: do not rely on the faults left.",
    "falling": "Failures are becoming less frequent.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data(parser)
    add_models(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, and notes on stderr")


def run(args: argparse.Namespace) -> None:
    """Fit models to failure data, and rank them by AIC."""
    models, data = chosen(args.models), open_data(args.file, read_options(args))
    notes = [f"{data.source.name}: {data!r}", *data.source.notes, _TRENDS[verdict(data)]]
    print(*notes, sep="\n", file=sys.stderr if args.json else sys.stdout, flush=True)
    fits = {model.name: attempt(model, data) for model in models}
    rows: list[dict[str, Any]] = ranking(fits).to_dict("records")
    if args.json:
        entries = [_entry(row["model"], fits[row["model"]]) for row in rows]
        print(json.dumps({"data": about(data), "fits": entries}, allow_nan=False, indent=1))
    else:
        _print_ranking(rows, fits)
    failed: dict[str, list[str]] = {}
    for name, fit in fits.items():
        if isinstance(fit, str):
            failed.setdefault(fit.replace(name, "the model"), []).append(name)
    for why, names in failed.items():
        print(f"Failed: {', '.join(names)}: {why}", file=sys.stderr if args.json else sys.stdout)


def _entry(name: str, fit: Fit | str) -> dict[str, Any]:
    if isinstance(fit, str):
        params = dict.fromkeys(MODELS[name].parameters)
        return {"model": name, "status": "failed", "params": params, "loglik": None, "aic": None}
    params = {key: finite(value) for key, value in fit.params.items()}
    numbers = {"loglik": finite(fit.loglik), "aic": finite(fit.aic)}
    return {"model": name, "status": fit.status, "params": params, **numbers}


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
