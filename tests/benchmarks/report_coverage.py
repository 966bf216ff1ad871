"""How often the report's verdict and its range of faults left are right.

`python tests/report_coverage.py` takes a few minutes, so it is no part of the test run.
"""

import numpy as np

from srmlib import FailureTimes
from srmlib.report.numbers import Report, verdict

# Each draws the times at which about 120 faults would be found. Testing stops at time 1.
TRUTHS = {
    "goel_okumoto": lambda random, n: random.exponential(0.5, n),
    "delayed_s": lambda random, n: random.gamma(2, 0.25, n),
    "log_logistic": lambda random, n: np.exp(random.logistic(np.log(0.3), 1 / 1.5, n)),
}


def main():
    random = np.random.default_rng(0)
    flat = [verdict(FailureTimes(np.sort(random.random(100)), 1)) for _ in range(2000)]
    print("constant rate:", {name: flat.count(name) for name in sorted(set(flat))})
    for name, draw in TRUTHS.items():
        rows = []
        for _ in range(100):
            times = np.sort(draw(random, random.poisson(120)))
            report, left = Report(FailureTimes(times[times <= 1], 1)), (times > 1).sum()
            if report.growth:
                covers = [found.lower <= left <= found.upper for found in report.remaining]
                rows.append([1, *covers, report.remaining[1].upper == np.inf])
        print(name, "growth, own covers, wide covers, wide is open:", np.sum(rows, 0), flush=True)


if __name__ == "__main__":
    main()
