"""The flags, and the parts of the JSON, that several commands share."""

import argparse
import math
from dataclasses import fields
from typing import Any

from srmlib.data import Data
from srmlib.reading import OPTIONS
from srmlib.report.settings import Settings, flag

# Only `srmlib fit` uses covariates, so it alone has that flag.
FLAGS = {name: meaning for name, meaning in OPTIONS.items() if name != "covariates"}


def add_data(parser: argparse.ArgumentParser) -> None:
    """The file, and the options for reading it."""
    parser.add_argument("file", metavar="FILE", help="CSV, JSON or a workbook, or a bundled name")
    group = parser.add_argument_group("reading the file, where its headings leave a doubt")
    for name, meaning in FLAGS.items():
        action = "append" if name == "where" else "store"
        group.add_argument(flag(name), action=action, metavar="VALUE", help=meaning)


def add_models(parser: argparse.ArgumentParser) -> None:
    """The choice of models."""
    parser.add_argument(
        "--model",
        dest="models",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="the models to fit (default: all)",
    )


def add_questions(parser: argparse.ArgumentParser, but: str = "") -> None:
    """A report's settings, but for the one named and the models, which `add_models` gives."""
    group = parser.add_argument_group("the questions, with times in the file's unit")
    for setting in fields(Settings):
        if setting.type is bool:
            group.add_argument(
                flag(setting.name), action="store_true", default=None, **setting.metadata
            )
        elif setting.name not in ("models", but):
            value = "NAME" if setting.type is str else "N"
            group.add_argument(
                flag(setting.name), type=setting.type, metavar=value, **setting.metadata
            )


def read_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options for reading that were given."""
    return {name: value for name in FLAGS if (value := getattr(args, name)) is not None}


def finite(value: Any) -> Any:
    """A value for JSON, which has no inf or NaN. A dict or a Series is taken item by item."""
    if hasattr(value, "items"):
        return {key: finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def about(data: Data) -> dict[str, Any]:
    """The data, for JSON."""
    return {"kind": data.kind, "failures": data.failures, "end": data.end}
