"""Which column holds the failures, of what kind, and which column holds their time."""

import re

from srmlib.data import DataError
from srmlib.reading import doubts, names
from srmlib.reading.cells import is_date
from srmlib.reading.columns import COUNTED, TWIN, Column, Columns
from srmlib.reading.options import KINDS, hint
from srmlib.reading.table import Table

YES, NO = ("1", "1.0", "true", "yes"), ("0", "0.0", "false", "no")
# What is a date only under a heading that says which period it is, and how to write it in full.
_SHORT_DATES = [
    ("day", r"((?:19|20)\d\d)(\d\d)(\d\d)", r"\1-\2-\3"),
    ("week", r"((?:19|20)\d\d)(\d\d)", r"\1-W\2"),
    ("month", r"((?:19|20)\d\d)\.?(\d\d)", r"\1-\2"),
    ("month", r"(\d\d)\.((?:19|20)\d\d)", r"\2-\1"),
    ("month", r"([^\W\d]{3,}\.?)[- ]([0-6]\d)", r"\1 20\2"),
]


def _numbering(column: Column, first: int = 1) -> bool:
    """Whether a column merely numbers the rows, upwards or downwards."""
    return len(column.cells) > 2 and any(
        all(cell.removesuffix(".0") == str(n) for n, cell in enumerate(cells, first))
        for cells in (column.cells, column.cells[::-1])
    )


def _spell_periods(column: Column) -> None:
    """Write 202501 or Jan-25 under "month", and the like, as dates."""
    for unit, short, full in _SHORT_DATES:
        if names.unit(column.name) == unit and all(re.fullmatch(short, x) for x in column.cells):
            spelled = [re.sub(short, full, cell) for cell in column.cells]
            if is_date(spelled[0]):
                column.cells = spelled


def _role(column: Column) -> str:
    """The role that a column's heading claims, where its cells bear that out."""
    role, words = column.claim, column.words
    if role == "period":
        _spell_periods(column)
    if role in ("times", "time", "period") and column.holds_dates:
        return "dates"
    if role == "dates" and re.fullmatch(r"\w+ed|found", words):  # "Created" may count them
        return "counts" if column.mostly(lambda x: x.isdecimal() and len(x) < 5) else role
    if role == "flag" and words != "indicator":
        return role if all(cell.lower() in YES + NO for cell in column.cells) else ""
    if role == "id" and not re.search("id|key", words) and column.repeats:
        return ""
    if role in ("counts", "total", "number") and any(column.cells) and not column.holds_numbers:
        return ""
    if not role and (column.position == 1 or not column.name):
        return "id" if _numbering(column) or _numbering(column, 0) else ""
    return role


def assign_roles(table: Table) -> None:
    """Give each column its role and its unit."""
    if [column.words for column in table.columns] == ["time", "fault", "type"]:
        table.columns[2].name = "indicator"
        table.reading.note('Column "type" was read as the SRATS indicator.')
    for column in table.columns:
        column.role = _role(column)
        column.unit = names.unit(column.name) if column.role else ""
    for column in map(table.named, table.reading.covariates):
        if column.role not in ("period", "dates"):
            column.role = "covariate"
    for column in table.having("length") or table.having("times", "gaps", "time", "period"):
        column.unit = column.unit or table.grid.unit
    for column in table.having("total"):
        column.role = "cumulative" if table.having("counts") else "counts"
    for column in table.having(*COUNTED):
        if _numbers_failures(table, column):
            column.role = "number"
            table.reading.note(f"The rows are single failures, numbered by {column}.")
        elif column.words in names.SINGULAR and table.having("dates"):
            # Under "Bug" or "Error", a tracker has issue numbers or error codes.
            codes = not column.repeats or min(map(len, column.cells)) > 2
            if codes:
                column.role = ""


def _numbers_failures(table: Table, column: Column) -> bool:
    """Whether a column headed like counts, and running 1, 2, 3, only numbers the failures."""
    kind, words = table.reading.given.get("kind"), column.words
    if kind in COUNTED or table.having(*COUNTED) != [column]:
        return False
    times = table.having("time", "times", "gaps")
    if kind in ("times", "gaps") or words in names.SINGULAR:
        times += table.having("period", "unclear", "")
    elif len(column.cells) < 5 or words in ("fc", "cfc", "fault"):
        return False
    return _numbering(column) and any(c.holds_numbers and not _numbering(c) for c in times)


def _only(columns: Columns, option: str, what: str) -> Column:
    if len(columns) > 1:
        keys = [column.key for column in columns]
        if len(set(keys)) < len(keys):
            keys = [str(column.position) for column in columns]
        wrapped = "" if columns[0].name else ". If they are one list, put each value on a line"
        raise DataError(f"several columns could hold {what}. Pass {hint(option, *keys)}{wrapped}")
    return columns[0]


def _srats(table: Table) -> Column | None:
    """Failure times in SRATS's layout: gaps under `time`, and an indicator of 1."""
    times = table.having("time")
    flagged = len(times) == 1 and any(flag.words == "indicator" for flag in table.having("flag"))
    if not flagged or any(any(column.numbers) for column in table.having("counts")):
        return None
    table.reading.note("The columns follow SRATS, where time is the time since the row before.")
    return times[0]


def _without_kind(table: Table) -> tuple[Column, str]:
    if gaps := _srats(table):
        return gaps, "gaps"
    # An error tracker's count is how often one fault recurred.
    kinds = ["dates"] if table.has_recurrences else KINDS
    known = [column for kind in kinds for column in table.having(kind)]
    if table.having("times", "gaps", "", "id"):  # a tracker exports its empty fields too
        known = [column for column in known if any(column.cells)] or known
    known = [c for c in known if c.role != "dates" or c.holds_values] or known
    if not known:
        return _without_headings(table)
    first = known[0]
    kind = first.role
    rivals = table.beside(first) if kind in COUNTED else table.having(*COUNTED)
    for rival in known:
        if rival in rivals and rival.role != kind:
            raise DataError(
                f"either {first} or {rival} could be the data. "
                f"Pass {hint('kind', kind, rival.role)}"
            )
    return _only([c for c in known if c.role == kind], "column", f"the {kind}"), kind


def _without_headings(table: Table) -> tuple[Column, str]:
    """The few cases that need no option. Otherwise, an error with the likeliest reading first."""
    unknown, dated = table.unknown_numbers, table.dated
    match table.columns:
        case [lone] if dated and not lone.name:
            return lone, "dates"
    match table.having("time"):
        case [time] if not unknown and len(set(time.numbers)) > 5:
            if not (any(doubts.falls(time.numbers)) or _numbering(time)):
                return time, "times"
    if dated:
        keys = [column.key for column in dated if not names.is_later_date(column.name)]
        advice = (
            f"If it is here, and each row is one failure, pass {hint('kind', 'dates')} with "
            f"{hint('column', *keys)}"
        )
        raise DataError(
            "no heading says which dates are those of the failures; an export needs the date of "
            "creation. "
            + (advice if keys else f"Export again with it: {dated[0]} holds a later date")
            + offer_counts(table)
        )
    candidates = _supported(table, unknown) or _supported(table, table.having("time", "period"))
    if not candidates:
        raise DataError(
            f"no column holds failure times, counts or dates (the columns are: {table}). "
            f"Pass {hint('column', 'NAME')}, or head one failure_time, gap, failures or created. "
            "A tracker's export needs the date of creation"
        )
    for column in candidates:
        if cause := doubts.why_it_falls(column, column.witness()):
            raise DataError(cause)
    raise DataError(
        f"nothing says whether {candidates[0]} holds failure times, gaps between failures or "
        f"counts. Pass {hint('kind', *KINDS[:4])}. For another column, add its name or "
        f"position: {hint('column', 'NAME')}"
    )


def _supported(table: Table, columns: Columns, kind: str = "") -> Columns:
    """The columns that a message may offer, or that may be chosen without being named."""
    return [column for column in columns if not doubts.objection(table, column, kind)]


def offer_counts(table: Table) -> str:
    """A sentence on how to read a column as counts, if any column may hold them."""
    for column in _supported(table, table.unknown_numbers, "counts"):
        options = f"{hint('kind', 'counts')} and {hint('column', column.key)}"
        return f". If {column} counts the failures, pass {options}"
    return ""


def failures(table: Table) -> tuple[Column, str]:
    """The column that holds the failures, and its kind."""
    kind, wanted = table.reading.use("kind"), table.reading.use("column")
    if wanted:
        column = table.named(wanted)
        if not kind and _srats(table) is column:
            kind = "gaps"
        kind = kind or ("dates" if column.holds_dates else column.role)
        if kind not in KINDS:
            raise DataError(f"what does {column} hold? Pass {hint('kind', *KINDS)}")
        return column, kind
    if not kind:
        return _without_kind(table)
    axis = table.reading.given.get("time_column", "none")
    taken = None if axis.lower() == "none" else table.named(axis)
    # The columns that may hold this kind, likeliest first.
    options = [table.having(kind), table.dated if kind == "dates" else table.having(TWIN[kind])]
    if kind in COUNTED:
        options += [table.unknown_numbers]
    elif kind != "dates":
        options += [table.having("time") + table.unknown_numbers, table.having("period")]
    if len(table.columns) == 1:
        options += [table.columns]
    for found in options:
        found = [column for column in found if column is not taken]
        # One column alone is read whatever speaks against it, and the reading is warned of.
        if found := _supported(table, found, kind) if found[1:] else found:
            return _only(found, "column", f"the {kind}"), kind
    raise DataError(
        f"no column seems to hold {kind}. Pass {hint('column', 'NAME')} or, if each row is one "
        f"failure with its date, {hint('kind', 'dates')}"
    )


def time_axis(table: Table, counts: Column) -> Column | None:
    """The column that says when each count was made."""
    if wanted := table.reading.use("time_column"):
        column = None if wanted.lower() == "none" else table.named(wanted)
        if column is counts:
            raise DataError(f"{column} cannot hold both the failures and their time")
        if column and column.holds_dates:
            column.role = "dates"
        return column
    clocks = table.having("time", "times", "period")
    vague = {column for column in table.having("period") if not column.unit}
    if len(clocks) > 1:  # "Interval 1, 2, 3" says less than a time does, and "Mon, Tue" nothing
        clocks = [
            c for c in clocks if c.holds_numbers and not (c in vague and _numbering(c))
        ] or clocks
    if set(clocks) <= vague:
        clocks = table.having("length") or clocks
    if found := table.having("dates") or clocks:
        return _only(found, "time_column", "the time")
    numbered = next(filter(_numbering, table.having("id")), None)
    others = [c for c in table.having("", "gaps") if not numbered or c.position < counts.position]
    if maybe := [c.key for c in others if c.holds_values and not names.is_identifier(c.name)]:
        choices = hint("time_column", *maybe[:5], "none")
        raise DataError(f"does a column hold the end of each count's interval? Pass {choices}")
    return numbered
