"""Which rows count: the `where` option, and the warning where it seems to be needed."""

import re
from collections import Counter
from functools import lru_cache
from itertools import chain, product

from srmlib.data import DataError
from srmlib.reading import names
from srmlib.reading.columns import Column, Columns
from srmlib.reading.grid import tidy
from srmlib.reading.options import hint, listed
from srmlib.reading.table import Table

Labels = set[str]


def _split(cell: str) -> list[str]:
    """A cell's labels. A list may be written as a, b or a; b or ['a', 'b']."""
    return [label.strip(" []'\"") for label in re.split("[,;\n]", cell)]


@lru_cache(maxsize=4096)
def _labels(*cells: str) -> Labels:
    return set(_split(",".join(cells))) - {""} or {""}


def _of_each_row(columns: Columns) -> list[Labels]:
    """Jira gives each of an issue's labels a column, all with one heading."""
    return list(map(_labels, *(column.cells for column in columns)))


def _counted(rows: list[Labels]) -> str:
    """Each label with its number of rows, commonest first."""
    counts = Counter(sorted(chain(*rows))).most_common()
    return listed([f"{label[:40] or 'empty'} ({count})" for label, count in counts], 12)


def _named_once(column: Column, rows: list[Labels]) -> bool:
    """Whether a column looks like merged cells: each label once, and empty cells below it."""
    labels = [label for label in chain(*rows) if label]
    dated = any(other.claim == "dates" for other in column.siblings)
    once = len(set(labels)) == len(labels)
    return bool(column.cells[0]) and column.cells[1:2] == [""] and once and not dated


def keep_rows(table: Table) -> None:
    """Drop the rows that fail a condition of `where`."""
    size = len(table.kept)
    kept = list(range(size))
    for name, keeps, values in table.reading.conditions:
        column, *_ = columns = table.all_named(name)
        rows, wanted = _of_each_row(columns), {x.casefold(): x for x in _split(tidy(values))}
        found = {label for label in chain(*rows) if label.casefold() in wanted}
        if absent := sorted(wanted.keys() - map(str.casefold, found)):
            which = " or ".join(repr(wanted[key]) for key in absent)
            missing = f"row has {which} in {column}. It holds: {_counted(rows)}"
            if keeps and not found:
                raise DataError(f"no {missing}")
            table.reading.warn(f"No {missing}.")
        if _named_once(column, rows):
            raise DataError(f"{column} names each group in its first row only: fill it down")
        kept = [i for i in kept if bool(rows[i] & found) == keeps]
        if not kept:
            raise DataError(f"where leaves no row. {column.key} holds: {_counted(rows)}")
        for each in columns:
            each.used = True
        condition = f"{column.key}{'=' if keeps else '!='}{values}"
        table.reading.note(f"Rows left by {condition}: {len(kept)} of {size}.")
    if len(kept) < size:
        table.thinned = kept[-1] - kept[0] >= len(kept)
        table.totals.clear()  # they include the rows dropped
        table.reorder(kept)


def warn_of_other_rows(table: Table) -> None:
    """Warn if rows that each count as a failure are marked as stories, duplicates and the like."""
    keeping = [condition for condition in table.reading.conditions if condition.keeps]
    chosen = {label.casefold() for condition in keeping for label in _split(condition.values)}
    # One column says which rows are faults: the type if it can, or else the labels.
    typed = any(table.all_named(condition.column)[0].gives_type for condition in keeping)
    for sort, column in product(names.SORTS, table.columns):
        if _sorts_by(column) != sort or table.all_named(column.key)[0] is not column:
            continue
        rows = _of_each_row(table.all_named(column.key))
        labels = set(chain(*rows))
        others = {x for x in labels if names.no_fault(x) and x.casefold() not in chosen}
        faults = set(filter(names.is_fault, labels))
        if faults and sort != "outcome" and not typed:
            _warn(column, [row for row in rows if not row & faults], "=", faults)
            typed, rows = True, [row for row in rows if row & faults]
        elif sort == "type" and not (typed or others or column.used):
            classes = names.has_class(" ".join([column.name, *sorted(labels)]))
            in_doubt = table.dated and len(labels) > 1 and not classes
            tell = table.reading.warn if in_doubt else table.reading.note
            tell(
                f"Every row counts as a failure, whatever {column} says: {_counted(rows)}. If only "
                f"some of these are faults, name them with {hint('where', f'{column.key}=A,B')}."
            )
        doubted = [row & others for row in rows if row & others]
        _warn(column, doubted, "!=", set(chain(*doubted)))


def _sorts_by(column: Column) -> str:
    """One of the keys of SORTS, or "". Under any heading, a value that means "bug" is a label."""
    values = set(column.cells[:200])
    faults = set(filter(names.is_fault, values))
    labelled = faults and not any(map(names.has_class, values - faults))
    return names.sorts_by(column.name) or ("labels" if labelled else "")


def _warn(column: Column, doubted: list[Labels], sign: str, labels: Labels) -> None:
    """Name the rows in doubt, if there are any, and the condition that leaves them out."""
    if doubted:
        column.reading.warn(
            f"Every row counts as a failure, but by {column} {len(doubted)} of the "
            f"{len(column.cells)} may not be failures: {_counted(doubted)}. To leave them out, "
            f"pass {hint('where', column.key + sign + ','.join(sorted(labels)))}."
        )
