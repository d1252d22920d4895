"""A real scheduler and worker processes, all on the loopback interface."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import sleep

import pytest
from distributed import Client, LocalCluster

import jaxmoea as jm
from jaxmoea.study import _cluster
from tests.helpers import assert_same_runs


@pytest.mark.exhaustive
def test_losing_a_worker_changes_no_result(model, tmp_path):
    problems = [f"{model}:problem", {"name": "zdt1", "n_var": 5}]
    study = {
        "problems": problems,
        "algorithms": ["nsga2"],
        "pop_size": 12,
        "generations": 20_000,
        "seeds": 12,
    }
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
        "worker_dashboard_address": None,
    }
    # The workers start before the model is loaded, so they cannot import its files.
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        workers = client.run(os.getpid)
        with ThreadPoolExecutor(1) as background:
            running = background.submit(
                jm.run_study, study, tmp_path / "cluster", scheduler=cluster.scheduler_address
            )
            while not running.done() and not any(Path(tmp_path, "cluster").glob("runs/*/*.npz")):
                sleep(0.01)
            processing = client.processing()
            busiest = max(workers, key=lambda address: len(processing[address]))
            os.kill(workers[busiest], signal.SIGKILL)
            assert not running.done()
            remote = running.result()
    local = jm.run_study(study, tmp_path / "local")
    assert not remote.errors and not remote.missing and list(remote) == list(local)
    for key in local:
        assert_same_runs(remote[key], local[key])


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    import socket

    monkeypatch.setattr(_cluster, "_SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="No Dask scheduler answers"):
            jm.run_study(
                {"problems": "zdt1", "algorithms": "nsga2"},
                tmp_path,
                scheduler=f"127.0.0.1:{reserved.getsockname()[1]}",
            )
