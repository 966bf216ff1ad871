"""Failure data from a file or a DataFrame. The way in is `read`; docs/reading.md has the rules.

1. `sources` gives a `grid` of cells, through `text`, `workbook` or `records`.
2. `headings` and `table` find the columns in it, and `where` drops the rows not wanted.
3. `choice` picks the columns to read, by their `names`; `cells` and `columns` parse them.
4. `series` and `dated` make failure data of them, and `doubts` says what looks wrong, in the column
   that was read and in those that were not.
"""

import datetime
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from srmlib.data import Data, DataError
from srmlib.log import warn
from srmlib.reading import choice, dated, doubts, series, sources, table, where
from srmlib.reading.columns import COUNTED
from srmlib.reading.grid import Grid
from srmlib.reading.options import OPTIONS, Reading, printable

__all__ = ["OPTIONS", "read"]


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    kind: str | None = None,
    column: str | int | None = None,
    time_column: str | int | None = None,
    intervals: str | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | str | None = None,
    per: str | None = None,
    start: float | str | datetime.date | None = None,
    end: float | str | datetime.date | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
) -> Data:
    """Failure times or counts from a CSV, text or JSON file, a workbook or a DataFrame.

    The headings say what the columns hold, and `.source.notes` of the result say how they were
    read. `.source.warnings` are doubts about the reading, and are logged as warnings too.
    Where the input is ambiguous, a DataError names the option that decides. `OPTIONS` describes
    each option; all accept text, and one that does not apply is an error.

    >>> read(pd.DataFrame({"week": [1, 2, 3], "failures": [12, 11, 4]}))
    FailureCounts(27 failures in 3 intervals, end=3)
    """
    reading = Reading(**{name: value for name, value in locals().items() if name in OPTIONS})
    if isinstance(source, pd.DataFrame):
        name = "DataFrame"
    elif isinstance(source, str | os.PathLike) and "\0" not in str(source):
        source = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's own fails on "~$a.xlsx")
        name = printable(source.name or str(source))
    else:
        raise DataError(f"expected a file's path or a DataFrame, not {type(source).__name__}")
    try:
        return _read(sources.grid(source, reading), name)
    except DataError as error:
        cause = reading.worded(str(error))
    except RecursionError:
        cause = "it holds lists within lists, too deep to read"
    except MemoryError:
        cause = "there is not enough memory to read it. Export fewer rows or columns"
    raise DataError(f"{name}: {cause}")


def _read(grid: Grid, name: str) -> Data:
    reading, found = grid.reading, table.find(grid)
    exported = len(found.kept) + grid.pull_requests
    where.keep_rows(found)
    choice.assign_roles(found)
    column, kind = choice.failures(found)
    if others := found.beside(column):
        found.drop(others)
        choice.assign_roles(found)
    column.role, column.used, column.parsed = kind, True, None
    data: Data
    if kind == "dates":
        data = dated.from_events(found, column)
    else:
        doubts.unsupported(found, column)
        data = (series.failure_counts if kind in COUNTED else series.failure_times)(found, column)
    data = series.with_covariates(data, found)
    reading.refuse_unused(f"{kind} from {column}")
    if kind in ("dates", "times"):
        where.warn_of_other_rows(found)
    if kind == "dates":
        doubts.cut_off(found, exported)
    doubts.unread_columns(found, column)
    data.source = replace(
        data.source, name=name, notes=tuple(reading.notes), warnings=tuple(reading.warnings)
    )
    for warning in reading.warnings:
        warn(warning)
    return data
