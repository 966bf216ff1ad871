"""The layouts of Lyu's Handbook of Software Reliability Engineering and of CASRE."""

import pytest

from srmlib import DataError

RULE = "-" * 30
PROSE = (
    f"Data1\n-----\n\nThe system has about 1000 lines of code. The time is\nin days.\n\n{RULE}\n"
)
ROWS = [(12, 2), (19, 3), (33, 7), (48, 8), (70, 9)]


def found(data):
    return list(zip(data.times, data.cumulative, strict=True)), data.source.unit


@pytest.mark.parametrize(
    ("headings", "step"),
    [
        ("   T(i) in hours  C(i)\n   (bench time)", 1),
        ("    T(i)        C(i)\n  Bench time in Hrs", 1),
        ("    T(i)        C(i)\n(Bench time\n     in hours)", 1),
        ("  C(i)     T(i)\n       (Bench time in Hours)", -1),
        ("  C(i)     T(i)\n           Hours", -1),
    ],
)
def test_a_line_under_the_headings_gives_the_unit_and_swaps_nothing(load, headings, step):
    rows = "\n".join("{:6} {:9}  ".format(*row[::step]) for row in ROWS)
    assert found(load(f"{PROSE}{headings}\n{RULE}\n\n{rows}\n\n")) == (ROWS, "hour")


@pytest.mark.parametrize(
    ("headings", "options"),
    [("T(i)   C(i)", {}), ("Zeit   Fehler", {"kind": "cumulative", "column": 2, "time_column": 1})],
)
def test_blocks_side_by_side_are_all_read(load, headings, options):
    body = "12  2   33  7\t  70  9\n19  3   48  8 \t\n"
    data = load(f"{PROSE}{'   '.join([headings] * 3)}\n{RULE}\n{body}", **options)
    assert found(data)[0] == ROWS


def legend(kind, *columns):
    lines = [f"Column{n}: {name} " for n, name in enumerate(columns, 1)]
    top = ["J9", "--", RULE, f"Data Format: {kind} data", "(time unit in weeks)", RULE]
    return "\n".join([*top, *lines, RULE, "", ""])


def test_columns_named_in_a_legend(load):
    counts = legend("Failure-count", "Time Interval", "Number of Failures")
    assert found(load(counts + "  1\t6\n  2\t1\n  3\t2\n")) == ([(1, 6), (2, 7), (3, 9)], "week")
    both = legend("Failure-count", "Time", "Freq. of Failures", "Cum. Number of Failure")
    assert found(load(both + "1\t6\t6\n2\t1\t7\n"))[0] == [(1, 6), (2, 7)]
    gaps = legend("Time-between-failures", "Failure Number", "Time-To-Failure")
    assert found(load(gaps + "1\t9\n2\t12\n3\t0.5\n")) == ([(9, 1), (21, 2), (21.5, 3)], "week")


@pytest.mark.parametrize("gap", [" ", "\t", "     "])
def test_casre(load, gap):
    def casre(*rows, **options):
        return found(load("\n".join(["Hours", *rows]).replace(" ", gap), **options))

    assert casre("1 9.5 1", "2 12 3", "3 0 1") == ([(9.5, 1), (21.5, 2), (21.5, 3)], "hour")
    assert casre("1 7 40 1", "2 0 56 1", "3 2 60 1") == ([(40, 7), (96, 7), (156, 9)], "hour")
    graded = ["1 7 40 1", "1 2 40 2", "2 3 20 1", "3 1 20 2"]
    assert casre(*graded) == ([(40, 9), (60, 12), (80, 13)], "hour")
    with pytest.raises(DataError, match="skips an interval"):
        casre(*graded, where="severity=2")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("hours,failures / 5,4 / 5,0 / 12,5 / 12,0", {}),
        ("hours,cumulative failures / 0,0 / 0,0 / 5,4 / 12,8 / 12,9", {}),
        ("hours,failures / 5,4 / 0,0 / 7,5", {"intervals": "lengths"}),
    ],
)
def test_rows_that_add_no_time(load, content, options):
    assert found(load(content, **options)) == ([(5, 4), (12, 9)], "hour")


@pytest.mark.parametrize(
    "months",
    [
        "2024/12 2025/1 2025/2",
        "12/2024 01/2025 02/2025",
        "2024-12 2025-1 2025-2",
        "12.2024 01.2025 02.2025",
        "Dec-24 Jan-25 Feb-25",
        "déc.-2024 janv.-2025 févr.-2025",
        "2024年12月 2025年1月 2025年2月",
    ],
)
def test_months_as_dates(load, months):
    rows = [f"{month},{count}" for month, count in zip(months.split(), (12, 10, 11), strict=True)]
    data = load(" / ".join(["Month,Failures", *rows]))
    assert found(data) == ([(31, 12), (62, 22), (90, 33)], "day")
