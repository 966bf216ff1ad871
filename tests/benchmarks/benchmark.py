"""srmlib against pysrat on Musa's data, then other data, start-up and scaling. Run by `make bench`.

Times are CPU seconds on one thread. The two libraries take turns on each fit, in one process.
"""

import argparse
import os
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

import srmlib
from srmlib.datasets import bundled
from srmlib.solver.likelihood import Likelihood
from srmlib.solver.newton import climb
from srmlib.solver.shape import Shape

PEERS = {
    "goel_okumoto": "Exponential",
    "gamma": "Gamma",
    "pareto": "Pareto2",
    "truncated_normal": "TruncatedNormal",
    "log_normal": "LogNormal",
    "inflection_s": "TruncatedLogistic",
    "log_logistic": "LogLogistic",
    "truncated_gumbel_max": "TruncatedExtremeValueMax",
    "frechet": "LogExtremeValueMax",
    "truncated_gumbel_min": "TruncatedExtremeValueMin",
    "weibull": "LogExtremeValueMin",
}


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def peer_data(name):
    from pysrat.data.nhpp import NHPPData

    rows = pd.read_csv(bundled()[name])
    ends = rows.get("indicator", 0 * rows["fault"])
    return NHPPData.from_intervals(intervals=rows["time"], counts=rows["fault"], on_boundary=ends)


def against_pysrat():
    from pysrat.nhpp import models

    warnings.filterwarnings("ignore", module="pysrat")
    for model in PEERS:  # the symbolic derivation is timed apart, by start_up
        for name in ("ntds", "musa_weekly"):
            srmlib.fit(model, srmlib.load(name))
    reference = pd.read_csv(Path(__file__).parents[1] / "reference" / "musa_loglik.csv")
    rows = []
    for name, wanted in tqdm(reference.groupby("dataset"), "data sets", leave=False):
        data, same = srmlib.load(name), peer_data(name)
        for model, best in zip(wanted["model"], wanted["loglik"], strict=True):
            ours, our_time = timed(srmlib.fit, model, data)
            with warnings.catch_warnings(action="ignore"):
                theirs, their_time = timed(getattr(models, PEERS[model] + "NHPP")().fit, same)
            reached = ours.loglik > best - 0.01, theirs.llf_ > best - 0.01
            rows.append([model, *reached, ours.status == "boundary", our_time, their_time])
    counts = ["srmlib reached", "pysrat reached", "boundary"]
    fits = pd.DataFrame(rows, columns=["model", *counts, "srmlib", "pysrat"]).set_index("model")
    medians = 1e3 * fits[["srmlib", "pysrat"]].groupby("model").median()
    table = fits[counts].groupby("model").sum().join(medians.add_suffix(" median ms").round(1))
    print(table.to_string(), "", fits[counts].sum().to_string(), sep="\n")
    ours, theirs = fits["srmlib"].sum(), fits["pysrat"].sum()
    print(
        f"{len(fits)} fits: srmlib {ours:.2f} s, pysrat {theirs:.1f} s, {theirs / ours:.0f} times"
    )


def hard_data():
    """Sixty seeded data sets from no model: bursts, stragglers, narrow peaks, rising rates."""
    random = np.random.default_rng(2026)
    kinds = [
        lambda n: random.exponential(1, n),
        lambda n: random.random(n),
        lambda n: random.weibull(random.uniform(0.3, 6), n),
        lambda n: random.lognormal(0, random.uniform(0.2, 3), n),
        lambda n: np.append(random.exponential(0.1, n // 2), random.normal(3, 0.3, n // 2)),
        lambda n: random.normal(10, random.choice([0.05, 1]), n),
        lambda n: random.random(n) ** random.uniform(0.1, 0.8),
        lambda n: np.append(random.gamma(3, 1, n - 1), random.uniform(20, 200)),
        lambda n: random.choice(random.random(4), n) + random.normal(0, 0.02, n),
        lambda n: random.pareto(random.uniform(0.7, 2), n),
    ]
    for j in range(60):
        times = np.sort(abs(kinds[j % 10](random.choice([6, 12, 30, 100, 400, 3000]))))
        end = times[-1] * random.choice([1, 1, 1.1, 3])
        if j // 10 % 2:
            counts = np.histogram(times, random.choice([8, 20, 100]), (0, end))[0]
            yield f"hard {j}", srmlib.FailureCounts(counts)
        else:
            yield f"hard {j}", srmlib.FailureTimes(times, end)


def other_data():
    """Every model against climbs from random starts, on data that the reference table lacks too."""
    import pysrat

    sets = {name: srmlib.load(name) for name in bundled()} | dict(hard_data())
    for file in sorted(Path(pysrat.__file__).parent.glob("datasets/?metrics/*.csv")):
        if "fault" in (rows := pd.read_csv(file)) and rows["fault"].any():
            sets[file.stem] = srmlib.FailureCounts(rows["fault"])
    random, misses = np.random.default_rng(0), []
    for name, data in tqdm(sets.items(), "data sets", leave=False):
        for model in srmlib.MODELS:
            fit = srmlib.fit(model, data)
            shape = Shape(fit.model, data.end, {})
            objective = Likelihood(shape, data).with_barrier(1e-4 * shape.form.can_fall)
            with np.errstate(all="ignore"):
                starts = map(objective, random.normal(0, 3, (8, shape.size)))
                tops = [climb(objective, start).u for start in starts if start.usable]
                best = max((objective.with_barrier(0)(u).merit for u in tops), default=-np.inf)
            if not fit.loglik > best - 0.01:
                misses.append(f"{model} on {name}: {fit.status}, {best - fit.loglik:.2f} below")
    fits = len(sets) * len(srmlib.MODELS)
    print(f"\nBeaten by over 0.01 in {len(misses)} of {fits} fits to {len(sets)} data sets:")
    print(*misses, sep="\n")


def start_up():
    def fresh(call):
        code = (
            "import time, srmlib; data = srmlib.load('sys1'); start = time.process_time(); "
            f"srmlib.{call}; print(start, time.process_time() - start)"
        )
        return [
            float(word) for word in subprocess.check_output([sys.executable, "-c", code]).split()
        ]

    times = pd.DataFrame({name: fresh(f"fit('{name}', data)") for name in srmlib.MODELS}).T
    print(f"\nStarting Python and importing srmlib: {times[0].median():.2f} s")
    print(
        f"A first fit, derivation included: median {times[1].median():.2f} s, "
        f"at most {times[1].max():.2f} s ({times[1].idxmax()})"
    )
    print(f"A first compare of all 27 models: {fresh('compare(data)')[1]:.1f} s")


def scaling():
    rows = []
    for size in (1_000, 10_000, 100_000, 1_000_000):
        data = srmlib.FailureTimes(np.sort(np.random.default_rng(0).weibull(1.5, size)))
        for model in ("weibull", "gamma", "truncated_normal", "pareto"):
            srmlib.fit(model, srmlib.load("ntds"))
            fit, seconds = timed(srmlib.fit, model, data)
            tracemalloc.start()
            srmlib.fit(model, data)
            rows.append(
                [size, model, fit.status, seconds, tracemalloc.get_traced_memory()[1] / 1e6]
            )
            tracemalloc.stop()
    table = pd.DataFrame(rows, columns=["failures", "model", "status", "seconds", "peak MB"])
    print("", table.round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    if os.environ.get("OMP_NUM_THREADS") != "1":  # BLAS reads these only as it loads
        single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        sys.exit(subprocess.call([sys.executable, *sys.argv], env=os.environ | single))
    parts = {part.__name__: part for part in (against_pysrat, other_data, start_up, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for part in [only] if only else parts:
        parts[part]()
