"""The other columns of numbers beside counts, such as hours of testing, kept as covariates."""

from srmlib.data import Data, DataError, FailureCounts
from srmlib.reading.cells import Column
from srmlib.reading.options import hint
from srmlib.reading.table import Table


def attach(data: Data, table: Table, failures: Column) -> Data:
    """The data with every such column that can be read. One that an option names must be read."""
    named = {name: table.named(name) for name in table.reading.covariates}
    counted = isinstance(data, FailureCounts) and failures.role != "dates"
    if not counted or table.intervals != slice(len(table.kept) - data.times.size, None):
        if named:
            raise DataError(
                "effort and covariates need a table of counts, with one row an interval. If its "
                f"dates skip days, number the rows instead: {hint('time_column', 'none')}"
            )
        return data
    assert isinstance(data, FailureCounts)
    columns = {name: table.numbers(column) for name, column in named.items()}
    for column in table.columns:
        unlike_failures = column.role not in ("counts", "cumulative", "dates")
        if unlike_failures and column not in named.values() and column.holds_values():
            values = table.witness(column)
            columns |= {} if values is None or column.key in columns else {column.key: values}
    covariates = {name: values[table.intervals] for name, values in columns.items()}
    return FailureCounts(data.counts, data.times, covariates, source=data.source)
