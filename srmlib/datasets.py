"""The data sets and notebooks that come with the package."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from srmlib.data import Data, DataError
from srmlib.reading import OPTIONS, read

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries data/ and notebooks/ inside the package; a checkout has them beside it.
HOME = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

# By name, or by folder and kind of data. data/README.md gives the sources.
UNITS = {
    "prasad_2011": "hour",
    "hayakawa_telfar": "hour",
    "ntds": "day",
    "ntds_extended": "day",
    "pham_weekly": "week",
    "musa_weekly": "week",
    "musa times": "second",
    "musa counts": "day",
    "tomcat counts": "day",
}


def bundled() -> dict[str, Path]:
    """Each bundled data set's file, by name."""
    folder = HOME / "data"
    files = [
        file
        for part in (".", "musa", "tomcat", "dmetrics")
        for file in (folder / part).glob("*.csv")
    ]
    return {file.stem: file for file in sorted(files)}


def load(name: str) -> Data:
    """A bundled data set, such as "ntds" or "sys1". `data/README.md` gives the sources."""
    files = bundled()
    if name not in files:
        raise DataError(f"no data set is named {name!r}. Choose from: {', '.join(files)}")
    return _with_unit(read(files[name]), files[name])


def _with_unit(data: Data, file: Path) -> Data:
    """A bundled data set with its unit of time, which its file does not name."""
    unit = UNITS.get(file.stem) or UNITS.get(f"{file.parent.name} {data.kind}")
    if unit and not data.source.unit:
        data.source = replace(data.source, unit=unit, unit_in_file=False)
    return data


def open_data(dataset: str | Path, options: Mapping[str, Any] | None = None) -> Data:
    """A file or, if there is none of that name, a bundled data set, read with `options`."""
    if not isinstance(options, Mapping | None) or set(options or ()) - set(OPTIONS):
        raise DataError(f"read_options takes keys from {list(OPTIONS)}, not {options!r}")
    name, files = str(dataset), bundled()
    path = os.path.expanduser(name)  # noqa: PTH111 (unlike pathlib, os.path takes any name)
    if name in files and not os.path.isfile(path):  # noqa: PTH113
        data = _with_unit(read(files[name], **(options or {})), files[name])
        notes = (f"{name} is a data set that comes with srmlib.", *data.source.notes)
        data.source = replace(data.source, name=name, notes=notes)
        return data
    if not os.path.exists(path):  # noqa: PTH110
        raise DataError(f"{name!r} is neither a file nor a bundled data set ({', '.join(files)})")
    return read(name, **(options or {}))
