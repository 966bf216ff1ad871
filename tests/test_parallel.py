"""A study and a bootstrap give the same bits on one core, on two, and on a Dask cluster."""

import os
import socket
import sys

import pandas as pd
import pytest
import sympy as sp

import srmlib
from srmlib import DataError, parallel, study

DATA = {name: srmlib.load(name) for name in ("ntds", "musa_weekly", "hayakawa_telfar")}
A, B = sp.symbols("a b", positive=True)
OWN = srmlib.Model("own", A * sp.tanh(B * srmlib.t))
MODELS = ["goel_okumoto", "log_logistic", OWN]


def results():
    fit = srmlib.fit("goel_okumoto", DATA["ntds"])
    bootstrap = fit.bootstrap(20, seed=3, progress=False)
    return {
        "backtest": study.backtest(DATA, MODELS, [0.6, 0.8]),
        "trials": study.selection_trials({"truth": fit}, MODELS, 6, seed=3),
        "refits": pd.DataFrame([again.params for again in bootstrap.fits]),
        "band": bootstrap.band("mean", [100, 400]),
        "forecast": bootstrap.forecast(100).to_frame(),
    }


@pytest.fixture(scope="module")
def serial():
    with parallel.workers(1):
        return results()


def assert_same(found, serial):
    for name, table in serial.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True, obj=name)


def processes():
    return set(parallel.each(os.getpid, [()] * 8))


@pytest.mark.slow
def test_two_workers_give_the_same_results(serial):
    with parallel.workers(2):
        assert os.getpid() not in processes()
        assert_same(results(), serial)
    assert processes() == {os.getpid()}
    assert serial["refits"]["a"].nunique() > 10


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    # Dask serves HTTP even without a dashboard, so that too is kept on loopback.
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, parallel.workers(scheduler=cluster.scheduler_address):
        assert cluster.scheduler_address.startswith("tcp://127.0.0.1:")
        assert processes() <= {worker.pid for worker in cluster.workers.values()}
        assert_same(results(), serial)
    assert processes() == {os.getpid()}


def test_a_scheduler_that_does_not_answer_is_named():
    dask = pytest.importorskip("dask")
    pytest.importorskip("distributed")
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(DataError, match=address), parallel.workers(scheduler=address):
            pass


def test_only_a_scheduler_needs_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with parallel.workers(1):
        assert parallel.each(pow, [(2, 3), (3, 2)]) == [8, 9]
    with pytest.raises(DataError, match="needs Dask"), parallel.workers(scheduler="unused"):
        pass


@pytest.mark.parametrize("n_jobs", [0, 1.5, "two", True])
def test_a_bad_number_of_jobs_is_refused(n_jobs):
    with pytest.raises(DataError, match="n_jobs"):
        parallel.each(abs, [(1,)], n_jobs)
    with pytest.raises(DataError, match="n_jobs"), parallel.workers(n_jobs):
        pass
