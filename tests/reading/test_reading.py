"""Files as users bring them: the right numbers, or an error that says why not."""
# ruff: noqa: E501

import csv
import datetime as dt
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from srmlib import DataError, read
from srmlib.reading import OPTIONS, grid, sources

INPUTS = Path(__file__).parents[1] / "inputs"
DATA = Path(__file__).parents[2] / "data"
NTDS = [9, 21, 32, 36, 43, 45, 50, 58, 63, 70, 71, 77, 78, 87, 91, 92, 95, 98, 104, 105, 116]
NTDS += [149, 156, 247, 249, 250]
WEEKLY = [2, 11, 2, 4, 3, 1, 1, 2, 4, 0, 4, 1, 3, 0]


def notes(data):
    return " ".join(data.source.notes)


def options(words):
    return dict(word.split("=", 1) for word in words.split())


def cases(table):
    """Rows of `content -> options -> expected`, as a list of tuples."""
    rows = [line.split(" -> ") for line in table.strip("\n").split("\n")]
    return [(row[0], options(row[1]) if row[2:] else {}, row[-1]) for row in rows]


@pytest.mark.parametrize(
    "row",
    list(csv.DictReader((INPUTS / "expected.csv").read_text().split("\n"))),
    ids=lambda row: row["file"],
)
def test_samples(row):
    if row["kind"] == "error":
        cause = {
            "ambiguous_column.csv": 'kind="gaps" (--kind gaps)',
            "ambiguous_dates.csv": "--dayfirst",
            "falling_cumulative.csv": "row 4",
            "missing_count.csv": "row 3",
        }
        with pytest.raises(DataError, match=re.escape(cause[row["file"]])):
            read(INPUTS / row["file"])
        return
    data = read(INPUTS / row["file"])
    assert (data.kind, data.failures, data.end) == (
        row["kind"],
        int(row["failures"]),
        float(row["end"]),
    )
    assert data.source.name == row["file"]
    if data.kind == "times":
        assert list(data.times) == [t / (10 if data.end == 25 else 1) for t in NTDS]
    elif data.failures == 38:
        assert list(data.counts) == WEEKLY
    else:
        assert list(np.repeat(data.times, data.counts.astype(int))) == [t - 8 for t in NTDS]
        assert (data.source.unit, data.source.start) == ("day", dt.date(2025, 1, 6))


@pytest.mark.parametrize("path", sorted(DATA.glob("musa/*.csv")), ids=lambda path: path.stem)
def test_musa_files_follow_the_srats_definition(path):
    frame, data = pd.read_csv(path), read(path)
    ends = frame["time"].cumsum()
    assert data.end == ends.iloc[-1]
    if "indicator" in frame:
        assert list(data.times) == list(ends[frame["indicator"] == 1])
    else:
        assert (list(data.times), list(data.counts)) == (list(ends), list(frame["fault"]))


TIMES = r"""
Failure Time (hours) / 9 / 21 / 32 -> 9 21 32
failure_time / 32 / 21 / 9 -> 9 21 32
failure_time / 5009 / 5021 / 5032 -> start=5000 -> 9 21 32
failure_time / 5009 / 5021 / 5032 -> start=0 -> 5009 5021 5032
Failure,Day / 1,9 / 2,21 / 3,32 -> kind=times -> 9 21 32
failure_time / 9 /  / 21 / 32 /  / Source: the test log -> 9 21 32
failure_time / 9 h / 21 h / 32 hours -> 9 21 32
failure_time / " 9" / "21 " / 32 -> 9 21 32
failure_time / ９ / 2.1e1 / 32.0 -> 9 21 32
failure_time / 109 / 121 / 132 -> start=100 -> 9 21 32
time / 1 / 4 / 9 / 16 / 25 / 36 -> 1 4 9 16 25 36
time,cumulative failures / 2,1 / 4,2 / 9,3 / 16,4 / 25,5 / 36,6 -> 2 4 9 16 25 36
failure_time,event / 9,1 / 21,1 / 32,1 / 40,0 -> 9 21 32
time,fault,type / 9,0,1 / 12,0,1 / 5,0,0 -> 9 21
Failure /  number /  / Failure time / (hours) / 1 4.79 0.479 /  / 2 7.45 0.745 -> kind=times column=2 -> 4.79 7.45
FN,IF / 3,11 / 2,12 / 1,9 -> 9 21 32
date,gap / 2025-02-07,11 / 2025-01-27,12 / 2025-01-15,9 -> 9 21 32
FN,IF,FT / 1,9,9 / 2,99,21 / 3,11,32 -> column=ft -> 9 21 32
IF,FT / 0.33,0.33 / 0.33,0.67 / 0.33,1.00 -> 0.33 0.67 1
gap / 9 / 12 / 11 / Total: 32 -> 9 21 32
no,gap / 1,9 / 2,12 / 3,11 / Total,32 / Mean,10.7 -> 9 21 32
no,gap / 1,9 / 2,12 / Mean,10.5 / 3,11 -> 9 21 32
tester,gap / Max,9 / Min,12 / Ann,11 / Mean,10.7 -> 9 21 32
gap / 0.1 / 0.2 -> end=0.3 -> 0.1 0.3
9 / 12 / 11 -> kind=gaps -> 9 21 32
Zeit / 9 / 21 / 32 -> kind=times -> 9 21 32
1,9 / 2,21 / 3,32 -> kind=times -> 9 21 32
Failure times / 1,9 / 2,21 / 3,32 -> kind=times decimal=point -> 9 21 32
9, 21, 32, 36, 43 -> kind=times -> 9 21 32 36 43
failure_time / 0,9 / 2,1 / 3 -> 0.9 2.1 3
0,9 / 2,1 -> kind=times decimal=, -> 0.9 2.1
failure_time / 1.234 / 2.345 -> 1.234 2.345
n,ft / 1,1.234 / 2,2.345 -> 1.234 2.345
n,ft / 1,950 / 2,"1,234" / 3,"12,500" -> 950 1234 12500
n;ft / 1;950 / 2;1.234 / 3;12.500 -> 950 1234 12500
n;ft / 1;1.234 / 2;2.345 -> decimal=comma -> 1234 2345
n;ft / 1;1.234,5 / 2;2.345 -> 1234.5 2345
n;ft / 1;1,234 / 2;2,5 -> 1.234 2.5
n;ft / 1;1 234,5 / 2;1'000'000 -> 1234.5 1000000
failure_time / 950 / 1 234 -> 950 1234
| FN | **FT** | / |---:|:-:| / | 1 | 9 | / | 2 | 21 | -> 9 21
| FT | / |---| / | 9 | / | 21 | -> 9 21
\begin{tabular}{rr} / \toprule / FN & \textbf{FT} \\ \hline / 1 & $9$ \\ / 2 & 21 \\ / \end{tabular} -> 9 21
Failure No.   Failure time (h) / -----------   ---- /  1    9 /  2   21 / Table 1: 2 failures -> 9 21
Failure Number Failure Time (hours) / 1 109 / 2 121 / 3 132 -> 109 121 132
No,TBF,No,TBF / 1,5,1,9 / 2,3,2,12 -> column=4 -> 9 21
No. FT No. FT / 1 9 3 32 / 2 21 -> 9 21 32
FN,IF,,FN,IF / 1,9,,2,12 / 3,11,,, -> 9 21 32
1 9 4 36 / 2 21 5 43 / 3 32 -> kind=times -> 9 21 32 36 43
,Failure time,,Failure time / Failure No.,(hours),Failure No.,(hours) / 1,9,3,32 / 2,21,4,36 -> 9 21 32 36
FN;Failure time;Failure time × 10⁻²;FN;Failure time;Failure time ×10^{−2} / 1;9;.09;2;21;.21 -> 9 21
"""


@pytest.mark.parametrize(("content", "given", "times"), cases(TIMES))
def test_failure_times(load, content, given, times):
    data = load(content, **given)
    assert (data.kind, list(data.times)) == ("times", [float(x) for x in times.split()])


# Each interval is written end:count.
COUNTS = """
time,failures / 2,5 / 5,3 / 9,1 -> 2:5 5:3 9:1
hours,failures / 40,5 / 35,9 / 20,1 -> intervals=lengths -> 40:5 75:9 95:1
hours,failures / 40,5 / 35,9 / 20,1 -> intervals=ends -> 20:1 35:9 40:5
hours,failures / 30,5 / 20,9 / 10,1 -> 10:1 20:9 30:5
week,failures / 36,5 / 37,3 / 39,1 -> intervals=ends start=35 -> 1:5 2:3 4:1
day,failures / 20250130,5 / 20250131,3 / 20250201,1 -> 1:5 2:3 3:1
week,failures / 202451,5 / 202452,3 / 202501,1 -> 1:5 2:3 3:1
month,failures / 202411,5 / 202412,3 / 202501,1 -> 30:5 61:3 92:1
month,failures / Jan-25,12 / Feb-25,10 / Mar-25,11 -> time_column=none -> 1:12 2:10 3:11
time,fault / 2,5 / 3,3 / 1,1 -> 2:5 5:3 6:1
time,fault / 3,5 / 2,3 / 1,1 -> 3:5 5:3 6:1
time,fault / 1,5 / 2,3 / 3,1 -> intervals=ends -> 1:5 2:3 3:1
time,fault / 1,5 / 2,3 / 3,1 -> intervals=lengths -> 1:5 3:3 6:1
hours,failures / 8,5 / 6,3 / 8,1 -> intervals=lengths -> 8:5 14:3 22:1
time,fault,indicator / 2,5,0 / 1,3,0 -> 2:5 3:3
time,fault,indicator / 2,5,1 / 1,3,0 -> kind=counts -> 2:6 3:3
week,failures / 1,2 / 2,5 / 3,6 / 4,9 -> kind=cumulative -> 1:2 2:3 3:1 4:3
week,failures / 1,2 / 2,5 / 3,6 / 4,9 -> kind=counts -> 1:2 2:5 3:6 4:9
Week,Failures (cumulative) / 1,5 / 2,8 -> 1:5 2:3
Week,Cumulative / ,Failures / 1,5 / 2,8 -> 1:5 2:3
week,bugs,total bugs / 1,5,5 / 2,3,8 -> 1:5 2:3
week,Created,Resolved / 1,5,1 / 2,3,4 -> 1:5 2:3
week,failures / 3,1 / 2,3 / 1,5 -> 1:5 2:3 3:1
week,cumulative failures / 3,9 / 2,8 / 1,5 -> 1:5 2:3 3:1
week,cumulative failures / 0,0 / 1,5 / 2,8 -> 1:5 2:3
week,cumulative failures / 1,5 / 2,8 / 4,9 -> 1:5 2:3 4:1
week,failures / 0,5 / 1,3 -> 1:5 2:3
week,failures / 23,5 / 24,3 -> 1:5 2:3
day,failures / 7,5 / 14,3 -> 7:5 14:3
week,failures / 1,5 / 2,3 / 4,1 -> intervals=ends -> 1:5 2:3 4:1
week,failures / Week 1,5 / Week 2,3 / Total,8 -> 1:5 2:3
Week 1   5 / Week 2   3 / Week 3   1 -> kind=counts column=2 time_column=none -> 1:5 2:3 3:1
month,failures / Jan,5 / Feb,3 -> time_column=none -> 1:5 2:3
week,hours,failures / 1,40,5 / 2,70,3 -> time_column=hours -> 40:5 70:3
interval,T,FC / 1,4,5 / 2,7,3 / 3,9,1 -> 4:5 7:3 9:1
,week,failures / 0,1,5 / 1,2,3 / 2,3,1 -> 1:5 2:3 3:1
week,failures,remark / 1,5,total outage / 2,3,Total -> 1:5 2:3
week,failures / 1,5 / 2,3 / Subtotal,8 / 3,1 / Subtotal,1 / Grand total,9 -> 1:5 2:3 3:1
failures,week / 5,1 / 3,2 / 8,TOTAL -> 1:5 2:3
Project,X / Exported,2025-01-06 /  / week,failures / -,- / 1,5 / week,failures / 2,3 -> 1:5 2:3
sep=; / week;failures / 1;1.234 / 2;950 -> 1:1234 2:950
week failures / 1 500 / 2 300 -> 1:500 2:300
Week,1,2,3,4 / Failures,5,3,0,1 -> 1:5 2:3 3:0 4:1
Woche;Fehler / 1;5 / 2;3 / 3;1 -> kind=counts -> 1:5 2:3 3:1
date,failures / 2025-01-07,3 / 2025-01-06,5 -> 1:5 2:3
date,failures / 2025-01-06,5 / 2025-01-13,3 / 2025-01-20,1 -> 1:5 2:3 3:1
date,failures / 2025-01-06,5 / 2025-01-13,3 -> per=week -> 1:5 2:3
date,failures / 2025-01-06,5 / 2025-01-07,3 / 2025-01-09,1 -> per=day -> 1:5 2:3 3:0 4:1
date,failures / 2025-01-06,5 / 2025-01-07,3 / 2025-01-09,1 -> intervals=ends start=2025-01-05 -> 2:5 3:3 5:1
date,cumulative / 2025-01-06,0 / 2025-01-08,5 / 2025-01-13,8 -> 2:5 7:3
week,failures / 2024-W52,5 / 2025-W01,3 -> 1:5 2:3
Month,Cumulative / 2025-01,16 / 2025-02,24 / 2025-04,27 -> 31:16 59:8 120:3
Month,Bugs / 2025.01,5 / 2025.02,3 -> 31:5 59:3
key,Found,Created / A,QA,2025-01-06 / B,Dev,2025-01-06 -> 1:2
month,failures / Jan 2025,5 / Feb 2025,3 -> 31:5 59:3
date,failures / 2025-01-31,5 / 2025-02-28,3 -> 31:5 59:3
created / 2025-01-06 / 2025-01-12 / 2025-01-13 / 2025-01-19 -> per=week -> 1:2 2:2
created / 2025-01-01 / 2025-01-07 / 2025-01-20 -> start=2025-01-06 end=2025-01-08 -> 1:0 2:1 3:0
created / 01/02/2025 / 03/02/2025 -> dayfirst=true -> 1:1 2:0 3:1
created / 02/01/2025 / 02/03/2025 -> dayfirst=False -> 1:1 2:0 3:1
number,title,createdAt / 9,Total,2025-01-07T23:59:59Z / 4,b,2025-01-06T00:00:00Z -> 1:1 2:1
Bug,Summary,Opened,Votes / 341,a,2025-01-06,0 / 97,b,2025-01-06,3 / 120,c,2025-01-07,1 -> 1:2 2:1
key,text,created / A-1,"a / 1;2 / ""b"", c",2025-01-06 / A-2,d,2025-01-07 / Total,2, -> 1:1 2:1
CREATEDAT / 2025-01-07T03:00+05:30 / 2025-01-06T23:00Z / 2025-01-06 8:00 PM -0500 -> 1:2 2:1
date,cumulative / 2025-01-06,5 / 2025-01-07,8 -> start=2025-01-01 -> 6:5 7:3
key,text,created,points / A,x,2025-01-06,3 / B,y,2025-01-07,2 / Total,,,5 -> 1:1 2:1
key,Erstellt / A-1,2025-01-06 / A-2,2025-01-07 -> column=erstellt -> 1:1 2:1
"""


@pytest.mark.parametrize(("content", "given", "intervals"), cases(COUNTS))
def test_failure_counts(load, content, given, intervals):
    data = load(content, **given)
    assert data.kind == "counts"
    assert (
        " ".join(f"{t:g}:{n:g}" for t, n in zip(data.times, data.counts, strict=True)) == intervals
    )


ERRORS = """
time,fault / 1,5 / 2,3 / 3,1 -> --intervals ends
time,failures / 1,5 / 1,3 -> row 3.*--intervals lengths
time,failures / 0,5 / 1,3 -> row 2.*--start
time,fault,indicator / 2,5,1 / 1,3,0 -> row 2.*--kind counts
time,fault,indicator / 2,0,1 / 1,0,2 -> row 3.*neither 0 nor 1
week,failures / 1,2 / 2,5 / 3,6 / 4,9 -> never falls.*--kind cumulative
gap / 9 / 21 / 32 / 36 / 43 / 45 -> never falls.*--kind times
failure_time / 9 / 12 / 11 -> row 4.*--kind gaps
time / 9 / 12 / 11 -> --kind gaps
time to failure / 9 / 21 / 32 -> --kind gaps
time,Fehler / 2,5 / 4,3 / 5,1 / 7,0 / 8,2 / 9,1 -> --kind counts
date,Fehler / 2025-01-06,5 / 2025-01-07,3 -> --kind dates.*--kind counts
date,failures / 2025-01-06, / 2025-01-13, -> row 2.*empty
date / 2025-01-01 / 2025-01-02 / 2025-01-03 / 2025-01-04 / 2025-01-05 / 2025-01-06 -> evenly spaced
time / 1 / 1 / 1 / 1 / 1 / 1 / 1 -> --kind gaps
failures,Zeit / 5,4 / 3,9 -> --time-column Zeit
failure_time,count / 3,1 / 5,2 -> kind=times -> row 3.*not one failure
gap / 3 / 5 /  / 2O -> row 5.*not a number
key,created / A,2025-01-06 /  / B,yesterday -> row 4.*not a date
key,created / A,2025-01-06 / Total,2 -> row 3: the total is 2
Zeit,failures / 4,5 / 9,3 -> --time-column Zeit
week,hours,failures / 1,40,5 / 2,70,3 -> --time-column week.*--time-column hours
week,bugs,failures / 1,4,5 / 2,7,3 -> --column bugs.*--column failures
failure_time,failures / 4,5 / 9,3 -> --kind times.*--kind counts
key,Avattu / A-1,2025-01-06 -> --column Avattu
created,reported / 2025-01-06,2025-01-05 -> --column created
n;ft / 1;1.234 / 2;2.345 -> row 2.*--decimal comma
n,ft / 1,"1,234" / 2,"2,345" -> row 2.*--decimal comma
gap / 1,9 / 2,1 / 3,4 -> one number or two.*--decimal comma
n;ft / 1;1.5 / 2;2,5 -> row 3.*not a number with a decimal point
n,ft / 1,950 / 2,1,234 -> row 3 has 3 cells
FN IF FT / 1 9 9 / 2 21 -> row 3 has 2 cells
FN,IF,FT / 1,9,9 / 2,13,21 -> row 3.*disagrees.*rises by 12.*--column FT
T,FC,CFC / 1,5,5 / 2,3,9 -> row 3.*disagrees
FN,IF / 1,9 / 2,12 / 4,4 -> row 4.*failure missing
week,failures / 1,5 / 2,3 / Total,9 -> row 4: the total is 9.*come to 8
week,failures / 1,5 / 2,3 / ,8 -> row 4.*empty
failures / 5 / 3 / 4 / 1 / 13 -> row 6.*sum of the rows above
failures / 5 /  / 4 / 1 -> row 3 is empty
week,failures / 1,5 / 2,3 / 4,1 -> row 4.*skips.*--intervals ends
week,failures / 51,5 / 52,3 / 1,1 -> row 4.*not later.*--time-column none
hours,failures / 40,5 / 35,9 / 20,1 -> --intervals lengths.*--intervals ends
week,failures / 36,5 / 37,3 / 39,1 -> intervals=ends -> row 2.*--start 0.*--start 35
failure_time / 1700000000 / 1700003000 / 1700090000 -> row 2.*far from zero.*--start
time,failures / 2019,5 / 2020,3 / 2021,1 -> row 2.*far from zero.*--start
month,failures / Jan,12 / Feb,10 -> row 2.*--time-column none
start,end,failures / 0,10,5 / 10,30,3 -> --time-column start.*--time-column end
date,error / 2025-01-06,500 / 2025-01-07,404 / 2025-01-08,500 -> --kind dates.$
Failure,Day / 1,9 / 2,21 / 3,32 / 4,36 -> --kind times
57\tOPEN\t2025-01-09 / 52\tOPEN\t2025-01-06 -> --kind dates
week,failures / 1,5 / 2 / 3,1 -> row 3.*empty
week,cumulative failures / 5,20 / 6,23 -> row 2.*--start 0.*--start 4
week,failures,week,failures / 1,5,1,4 / 2,3,2,1 -> --column 2.*--column 4
Bug,Test hours,Summary / 4101,3,a / 4112,9,b / 4107,20,c -> looks like ids
hours,Error / 3,500 / 9,404 / 20,500 -> looks like ids
Month,Bugs / 2025-01,16 / 2025-02,8 / 2025-04,3 -> row 4.*skips a month
Release,Week,Bugs / R1,1,5 / ,2,8 / R2,1,5 / ,2,3 -> where=Release=R1 -> fill it down
key,Created,Crashes / A-1,2025-01-06,4 / A-2,2025-01-06,1 -> one failure, pass.*--kind dates.*--per day
week,failures / 1,5 / 2,2.5 -> row 3.*whole number
week,failures / 1,5 / 2,-1 -> row 3.*negative
week,failures / 1,0 / 2,0 -> no failures
Title /  / failure_time / n/a / 21 -> row 4.*not a number
failure_time / 9 / 21 / nan -> row 4.*not a number
failure_time / 9 / 21² -> row 3.*not a number
failure_time / 9 / 1e999 -> row 3.*too large
failure_time / 9 h / 21 min -> row 3.*not in hours
failure_time / 9 / 21 -> end=20 -> --end 20.*before the last failure
failure_time / 9 / 21 -> end=2025-01-06 -> end must be a number
failure_time / 9 / 21 -> column=x -> no column is named 'x'.*failure_time
week,failures -> no rows of data
failure_time -> no rows of data
date,failures / 2025-01-06,5 / 2025-01-13,3 / 2025-01-27,1 -> row 4.*--per day.*--intervals ends
date,failures / 2025-01-06,5 / 2025-01-13,3 -> per=day -> --per day.*does not apply
date,cumulative / 2025-01-06,2 / 2025-01-08,5 / 2025-01-13,8 -> --start
created / 13/01/2025 / 01/14/2025 -> row 3.*day first
created / 13/01/2025 -> dayfirst=false -> row 2.*month first
created / 2025-02-30 -> row 2.*not a day in the calendar
created / 25/01/06 / 25/01/18 / 25/02/02 -> year first
created / 2025-06-01 / 2025-09-01 / 18/01/2025 -> row 2.*swapped
created / 2025-01-06 / 2025-01-07 / 2052-01-08 -> row 4.*five years
created / Jan 2025 / Feb 2025 -> row 2.*not a date
created / 2025-01-06 -> end=9999-01-01 -> 100 years, the limit
created / 2025-01-06 -> start=2025-02-01 -> after the end
created / 2025-01-06 -> end=300 -> YYYY-MM-DD
key,text,created / A-1,"a / b",2025-01-06 / A-2,c, -> row 3 .line 4.*no date
key,created,text / A-1,2025-01-06,"a / A-2,2025-01-07,b / A-3,2025-01-08,c -> line 2.*quotation mark
<table><tr><td>9 -> HTML
failure_time / 9 -> kind=gap -> kind must be one of times, gaps
failure_time / 9 -> encoding=klingon -> --encoding
failure_time / 9 -> per=week -> does not apply
failure_time / 9 -> sheet=1 -> does not apply
failure_time / 9 -> dayfirst=true -> does not apply
failure_time / 9 -> time_column=1 -> does not apply
week,failures / 1,5 -> end=3 -> does not apply
created / 2025-01-06 -> decimal=comma -> does not apply
"""


@pytest.mark.parametrize(("content", "given", "message"), cases(ERRORS))
def test_errors_name_the_row_or_the_option(load, content, given, message):
    with pytest.raises(DataError, match=f"^mine.csv: .*{message}|^{message}"):
        load(content, **given)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("separator", [",", ";", "\t", " | ", "   "])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_separators_and_line_ends(load, encoding, separator, newline):
    rows = [["Prüfstand"], [], ["WEEK", "Defects found"], *enumerate(WEEKLY, 1), ["Total", 38]]
    data = load(newline.join(separator.join(map(str, row)) for row in rows).encode(encoding))
    assert (list(data.counts), data.end, data.source.unit) == (WEEKLY, 14, "week")
    assert "above the table: row 1." in notes(data) and "total: row 18." in notes(data)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_wide_text_without_a_mark_may_begin_in_any_script(load, encoding):
    data = load("試験の記録\n\nweek,failures\n1,5\n2,3\n".encode(encoding))
    assert (list(data.counts), data.source.notes[0]) == ([5, 3], f"The text is {encoding.upper()}.")


def test_encoding_option(load):
    raw = "неделя;ошибки\n1;5\n2;3\n3;1\n".encode("cp1251")
    assert load(raw, encoding="cp1251", column="Ошибки", kind="counts").failures == 9


FORMS = """%Y-%m-%d|%Y/%m/%d|%Y%m%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%m/%d/%y %I:%M %p|%d-%b-%y|%d %B %Y
%b %d, %Y|%A, %B %d, %Y|%d/%b/%y %I:%M %p|%Y-%m-%dT%H:%M:%SZ|%Y-%m-%d %H:%M:%S UTC|%Y年%m月%d日
%Y-%m-%dT%H:%M:%S.000-0800|%a, %d %b %Y %H:%M:%S +0100|%d%b%Y|%d. %m. %Y %H:%M|%d.%m.%Y %H.%M.%S"""


@pytest.mark.parametrize("form", re.split("[|\n]", FORMS))
@pytest.mark.parametrize("layout", ["Created\n{}", "Key;Created\nA;{}"])
def test_date_spellings(load, form, layout):
    offsets = np.random.default_rng(1).integers(0, 300, 40)
    first = dt.datetime(2024, 11, 20, 14, 30)
    heading, row = layout.split("\n")
    rows = [row.format((first + dt.timedelta(int(n))).strftime(form)) for n in offsets]
    data = load("\n".join([heading, *rows]))
    assert list(data.counts) == list(np.bincount(offsets - offsets.min()))
    assert data.source.start == first.date() + dt.timedelta(int(offsets.min()))


def test_an_incomplete_last_week_is_a_shorter_interval():
    data = read(INPUTS / "tracker_export.csv", per="week", start=dt.date(2025, 1, 1))
    assert list(data.counts) == list(np.bincount([(t - 4) // 7 for t in NTDS]))
    assert (data.times[-2], data.end, data.source.unit) == (35, 247 / 7, "week")
    assert "2 of its 7 days" in notes(data)


@pytest.mark.parametrize(
    ("heading", "start"), [("Week of", (2025, 1, 12)), ("Week ending", (2025, 1, 6))]
)
def test_a_date_opens_or_closes_its_week(load, heading, start):
    data = load(f"{heading},Bugs / 2025-01-12,5 / 2025-01-19,3")
    assert (data.source.start, data.source.unit) == (dt.date(*start), "week")


@pytest.mark.parametrize(
    ("content", "given", "note"),
    cases("""
failure_time / 32 / 21 / 9 -> reversed
failure_time / 1.234 / 2.345 -> --decimal comma
week,failures / 23,5 / 24,3 -> begins at 22
week,failures,fixed / 1,5,2 / 2,3,1 -> Columns not used: fixed
week,failures / 1,3 / 2,5 -> --kind cumulative
created / 13/01/2025 / 01/02/2025 -> day first
created / 45663 / 45664.5 -> Excel dates.* from 2025-01-06 to 2025-01-07
created / 2025-01-06T23:00-08:00 -> date in UTC.* from 2025-01-07
created / 2025-01-06 23:00 PST -> PST was ignored
created / 2025-01-06 / 2025-01-09 -> end=2025-01-07 -> left out: 1
"""),
)
def test_inferences_are_in_the_notes(load, content, given, note):
    assert re.search(note, notes(load(content, **given)))


def test_options_take_text_or_values():
    assert list(OPTIONS) == list(inspect.signature(read).parameters)[1:]
    assert (
        read(INPUTS / "times.csv", end=300).end == read(INPUTS / "times.csv", end="300").end == 300
    )
    assert read(INPUTS / "ambiguous_dates.csv", dayfirst=True).end == 125
    assert list(read(INPUTS / "ambiguous_column.csv", kind="Counts", column=1).counts) == WEEKLY


@pytest.mark.parametrize("index", [[10, 20, 40], [0, 2, 4], [0, 2, 1]])
def test_counts_are_not_renumbered_against_their_index(index):
    frame = pd.DataFrame({"failures": [5, 3, 4]}, index=index)
    with pytest.raises(DataError, match="filtered or sorted"):
        read(frame)
    assert list(read(frame, time_column="none").times) == [1, 2, 3]


def test_weekly_periods_as_an_index():
    weeks = pd.period_range("2025-01-08", periods=14, freq="W")
    data = read(pd.DataFrame({"failures": WEEKLY}, index=weeks))
    assert (list(data.counts), data.end, data.source.start) == (WEEKLY, 14, dt.date(2025, 1, 6))


def test_data_frames():
    assert list(read(pd.DataFrame({"gap": [1.234, 950]})).times) == [1.234, 951.234]
    assert list(read(pd.DataFrame(WEEKLY), kind="counts").counts) == WEEKLY
    days = pd.date_range("2025-01-06", periods=14, freq="7D", tz="Asia/Seoul")
    data = read(pd.DataFrame({"failures": WEEKLY}, index=days))
    assert (list(data.counts), data.end, data.source.start) == (WEEKLY, 14, dt.date(2025, 1, 6))
    for name in ("sfrat_times.csv", "srats_gaps.csv", "cumulative.csv", "tracker_export.csv"):
        assert list(read(pd.read_csv(INPUTS / name)).times) == list(read(INPUTS / name).times)
    with pytest.raises(DataError, match="row 11,"):
        read(pd.DataFrame({"failures": [5, 3, None]}, index=[7, 9, 11]))
    with pytest.raises(DataError, match="no rows"):
        read(pd.DataFrame())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (np.random.default_rng(0).bytes(3000), "neither text nor"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "not a readable xlsx, xls"),
    ],
    ids=["empty", "blank", "binary", "damaged", "xls"],
)
def test_files_that_hold_no_table(load, content, message):
    with pytest.raises(DataError, match=message):
        load(content)


def test_sources_that_are_no_file(tmp_path):
    for source, message in (tmp_path, "folder"), (tmp_path / "x", "no such file"), ([1], "list"):
        with pytest.raises(DataError, match=message):
            read(source)


def test_limits(load, monkeypatch):
    with pytest.raises(DataError, match="5,000,000 rows"):
        load(b"1\n" * (grid.MAX_ROWS + 2))
    with pytest.raises(DataError, match="5,000,000 rows"):
        read(pd.DataFrame(index=range(grid.MAX_ROWS + 1)))
    monkeypatch.setattr(sources, "MAX_BYTES", 100_000)
    with pytest.raises(DataError, match="larger than 0.1 MB"):
        load(b"1\n" * 50_001)


def test_damaged_samples_give_data_or_a_data_error(load):
    rng = np.random.default_rng(4)
    samples = [row[0].replace(" / ", "\n") for row in cases(TIMES) + cases(COUNTS)]
    pieces = [*'\n\n,;\t|&" .-0199eW#', "", "Total", "2025-01-06", "failures", "time"]
    outcomes = set()
    for _ in range(1000):
        content = samples[rng.integers(len(samples))]
        for at in rng.integers(len(content), size=2):
            content = content[:at] + rng.choice(pieces) + content[at + rng.integers(3) :]
        try:
            outcomes.add(load(content).kind)
        except DataError:
            outcomes.add("error")
    assert outcomes == {"times", "counts", "error"}
