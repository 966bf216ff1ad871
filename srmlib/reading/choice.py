"""Which column holds the failures, of what kind, and which column holds their time."""

import re

from srmlib.data import DataError
from srmlib.reading import doubts, names
from srmlib.reading.cells import UNSAVED, Column, is_number
from srmlib.reading.dates import is_date
from srmlib.reading.options import KINDS, hint
from srmlib.reading.table import Table

YES, NO = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no")
_FAMILY = {"times": "gaps", "gaps": "times", "counts": "cumulative", "cumulative": "counts"}
# What is a date only under a heading that says which period it is, and how to write it in full.
_SHORT_DATES = [
    ("day", r"((?:19|20)\d\d)(\d\d)(\d\d)", r"\1-\2-\3"),
    ("week", r"((?:19|20)\d\d)(\d\d)", r"\1-W\2"),
    ("month", r"((?:19|20)\d\d)\.?(\d\d)", r"\1-\2"),
    ("month", r"(\d\d)\.((?:19|20)\d\d)", r"\2-\1"),
    ("month", r"([^\W\d]{3,}\.?)[- ]([0-6]\d)", r"\1 20\2"),
]


def _numeric(column: Column) -> bool:
    return column.mostly(lambda cell: is_number(cell) or cell == UNSAVED)


def _numbering(column: Column, firsts: tuple[int, ...] = (1,)) -> bool:
    """Whether a column merely numbers the rows, upwards or downwards."""
    return len(column.cells) > 2 and any(
        all(cell.removesuffix(".0") == str(n) for n, cell in enumerate(cells, first))
        for first in firsts
        for cells in (column.cells, column.cells[::-1])
    )


def _spell_periods(column: Column) -> None:
    """Write 202501 or Jan-25 under "month", and the like, as dates."""
    for unit, short, full in _SHORT_DATES:
        if names.unit(column.name) == unit and all(re.fullmatch(short, x) for x in column.cells):
            spelled = [re.sub(short, full, cell) for cell in column.cells]
            column.cells = spelled if is_date(spelled[0]) else column.cells


def _role(column: Column) -> str:
    """The role that a column's heading claims, where its cells bear that out."""
    role, words = names.role(column.name), names.words(column.name)
    if role in ("times", "time", "period") and column.mostly(is_date):
        return "dates"
    if role == "dates" and re.fullmatch(r"\w+ed|found", words):  # "Created" may count them
        return "counts" if column.mostly(lambda x: x.isdecimal() and len(x) < 5) else role
    if role == "flag" and words != "indicator":
        return role if all(cell.lower() in YES + NO for cell in column.cells) else ""
    if role == "id" and "id" not in words and "key" not in words:
        return "" if column.repeats() else role
    if role in ("counts", "total", "number") and any(column.cells):
        return role if _numeric(column) else ""
    if not role and (column.position == 1 or not column.name) and _numbering(column, (0, 1)):
        return "id"
    return role


def assign_roles(table: Table) -> None:
    """Give each column its role and its unit."""
    if [names.words(column.name) for column in table.columns] == ["time", "fault", "type"]:
        table.columns[2].name = "indicator"
        table.reading.note('Column "type" was read as the SRATS indicator.')
    for column in table.columns:
        if names.role(column.name) == "period":
            _spell_periods(column)
        column.role = _role(column)
        column.unit = names.unit(column.name) if column.role else ""
    for column in map(table.named, table.reading.covariates):
        column.role = column.role if column.role in ("period", "dates") else "covariate"
    timed = table.having("length") or table.having("times", "gaps", "time", "period")
    for column in timed:
        column.unit = column.unit or table.unit
    for column in table.having("total"):
        column.role = "cumulative" if table.having("counts") else "counts"
    for column in table.having("counts", "cumulative"):
        if _numbers_failures(table, column):
            column.role = "number"
            table.reading.note(f"The rows are single failures, numbered by {column}.")
        elif names.words(column.name) in names.SINGULAR and table.having("dates"):
            # Under "Bug" or "Error", a tracker has issue numbers or error codes.
            small = column.repeats() and min(map(len, column.cells)) <= 2
            column.role = column.role if small else ""


def _numbers_failures(table: Table, column: Column) -> bool:
    """Whether a column headed like counts, and running 1, 2, 3, only numbers the failures."""
    kind, words = table.reading.given.get("kind"), names.words(column.name)
    if kind in ("counts", "cumulative") or len(table.having("counts", "cumulative")) > 1:
        return False
    if kind in ("times", "gaps") or words in names.SINGULAR:
        times = table.having("time", "times", "gaps", "period", "unclear", "")
    elif len(column.cells) > 4 and words not in ("fc", "cfc", "fault"):
        times = table.having("time", "times", "gaps")
    else:
        return False
    return _numbering(column) and any(_numeric(c) and not _numbering(c) for c in times)


def unknown_numbers(table: Table) -> list[Column]:
    """The columns of numbers whose headings say nothing known. Identifiers are none of them."""
    unknown = [column for column in table.having("", "unclear") if _numeric(column)]
    return [column for column in unknown if not names.is_identifier(column.name)]


def _only(columns: list[Column], option: str, what: str) -> Column:
    if len(columns) > 1:
        keys = [column.key for column in columns]
        keys = keys if len(set(keys)) == len(keys) else [str(c.position) for c in columns]
        raise DataError(f"several columns could hold {what}. Pass {hint(option, *keys)}")
    return columns[0]


def _srats(table: Table) -> tuple[Column, str] | None:
    """Failure times in SRATS's layout: gaps under `time`, and an indicator of 1."""
    times, flags = table.having("time"), table.having("flag")
    if len(times) != 1 or not any(names.words(flag.name) == "indicator" for flag in flags):
        return None
    if any(table.numbers(column).any() for column in table.having("counts")):
        return None
    table.reading.note("The columns follow SRATS, where time is the time since the row before.")
    return times[0], "gaps"


def _without_kind(table: Table) -> tuple[Column, str]:
    if srats := _srats(table):
        return srats
    timed, counted = table.having("times", "gaps"), table.having("counts", "cumulative")
    if timed and counted:
        choices = hint("kind", timed[0].role, counted[0].role)
        raise DataError(f"either {timed[0]} or {counted[0]} could be the data. Pass {choices}")
    known = [column for kind in KINDS for column in table.having(kind)]
    if timed or table.having("", "id"):  # a tracker exports its empty fields too
        known = [column for column in known if any(column.cells)] or known
    known = [c for c in known if c.role != "dates" or c.holds_values()] or known
    if known:
        kind = known[0].role
        what = "the dates" if kind == "dates" else "the failures"
        return _only([column for column in known if column.role == kind], "column", what), kind
    return _without_headings(table)


def _without_headings(table: Table) -> tuple[Column, str]:
    """The few cases that need no option. Otherwise, an error with the likeliest reading first."""
    unknown = unknown_numbers(table)
    dated = [column for column in table.columns if column.mostly(is_date)]
    if len(dated) == 1 == len(table.columns) and not dated[0].name:
        return dated[0], "dates"
    if not unknown and len(times := table.having("time")) == 1:
        values = table.numbers(times[0])
        if len(set(values)) > 5 and not doubts.falls(values).any() and not _numbering(times[0]):
            return times[0], "times"
    if dated:
        choices = hint("column", *(column.key for column in dated))
        raise DataError(
            "no heading says which dates are those of the failures; an export needs the date of "
            "creation. If it is here, and each row is one failure, "
            f"pass {choices if dated[1:] or dated[0].name else hint('kind', 'dates')}"
            + offer_counts(table)
        )
    candidates = unknown or table.having("time", "period")
    if not candidates:
        present = ", ".join(column.key[:40] for column in table.columns[:20])
        raise DataError(
            f"no column holds failure times, counts or dates (the columns are: {present}). "
            f"Pass {hint('column', 'NAME')}, or head one failure_time, gap, failures or created"
        )
    for column in candidates:
        found = table.witness(column)
        if found is not None and (cause := doubts.why_it_falls(table, column, found)):
            raise DataError(cause)
    which = f", and {hint('column', 'NAME')} with a name or a position" if candidates[1:] else ""
    raise DataError(
        f"nothing says whether {candidates[0]} holds failure times, gaps between failures or "
        f"counts. Pass {hint('kind', *KINDS[:4])}{which}"
    )


def offer_counts(table: Table) -> str:
    """A sentence on how to read a column as counts, if any column may hold them."""
    for column in unknown_numbers(table):
        if not doubts.identifies(table, column):
            options = f"{hint('kind', 'counts')} and {hint('column', column.key)}"
            return f". If {column} counts the failures, pass {options}"
    return ""


def failures(table: Table) -> tuple[Column, str]:
    """The column that holds the failures, and its kind."""
    kind, wanted = table.reading.use("kind"), table.reading.use("column")
    if wanted:
        column = table.named(wanted)
        if not kind and (srats := _srats(table)) and srats[0] is column:
            return srats
        kind = kind or ("dates" if column.mostly(is_date) else column.role)
        if kind not in KINDS:
            raise DataError(f"what does {column} hold? Pass {hint('kind', *KINDS)}")
        return column, kind
    if not kind:
        return _without_kind(table)
    axis = table.reading.given.get("time_column", "none")
    taken = None if axis.lower() == "none" else table.named(axis)
    options = [table.having(kind), table.having(_FAMILY.get(kind, kind))]
    if kind == "dates":
        options.append([column for column in table.columns if column.mostly(is_date)])
    elif kind in ("times", "gaps"):
        options += [table.having("time") + unknown_numbers(table), table.having("period")]
    else:
        options.append(unknown_numbers(table))
    options.append(table.columns if len(table.columns) == 1 else [])
    for found in options:
        if found := [column for column in found if column is not taken]:
            return _only(found, "column", f"the {kind}"), kind
    advice = f"Pass {hint('column', 'NAME')}"
    if any(column.mostly(is_date) for column in table.columns):
        advice = f"If each row is one failure, pass {hint('kind', 'dates')}"
    raise DataError(f"no column seems to hold {kind}. {advice}")


def time_axis(table: Table, counts: Column) -> Column | None:
    """The column that says when each count was made."""
    if wanted := table.reading.use("time_column"):
        column = None if wanted.lower() == "none" else table.named(wanted)
        if column is counts:
            raise DataError(f"{column} cannot hold both the failures and their time")
        if column and column.mostly(is_date):
            column.role = "dates"
        return column
    others = [column for column in table.columns if column is not counts]
    dated = [column for column in others if column.role == "dates"]
    clocks = [column for column in others if column.role in ("time", "times", "period")]
    if len(clocks) > 1:  # "Interval 1, 2, 3" says less than a time does, and "Mon, Tue" nothing
        vague = [
            c
            for c in clocks
            if (_numbering(c) and not c.unit and c.role == "period") or not _numeric(c)
        ]
        clocks = [column for column in clocks if column not in vague] or clocks
    if not any(column.unit or column.role != "period" for column in clocks):
        clocks = table.having("length") or clocks
    if found := dated or clocks:
        return _only(found, "time_column", "the time")
    numbered = [column for column in others if column.role == "id" and _numbering(column)]
    others = [c for c in others if not numbered or c.position < counts.position]
    others = [c for c in others if c.role in ("", "gaps") and not names.is_identifier(c.name)]
    if maybe := [column.key for column in others if column.holds_values()]:
        choices = hint("time_column", *maybe[:5], "none")
        raise DataError(f"does a column hold the end of each count's interval? Pass {choices}")
    return numbered[0] if numbered else None
