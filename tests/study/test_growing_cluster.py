"""Real Dask workers that join late, each seeing three CPU devices, on the loopback interface."""

import contextlib
import functools
import importlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import pytest
from distributed import Client, LocalCluster

import jaxmoea as jm
from jaxmoea.execution.runs._cells import Cell
from jaxmoea.execution.scheduling import _work, _workers
from jaxmoea.execution.scheduling._machine import Machine
from jaxmoea.execution.scheduling._schedule import Schedule
from jaxmoea.study._store import Store
from tests.helpers import ROOT, assert_same_runs, resumed_generations

WORKER = """
import sys
from distributed.cli.dask_worker import main
{}
main([sys.argv[1], "--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1",
      "--dashboard-address=127.0.0.1:0"])
"""
NO_SHARED_DISK = "import jaxmoea.study._shipped as s; s._holds = lambda *_: False"
# Each worker notes its device, and waits until `gate` of them have done so.
MODEL = """
import os, pathlib, time
import jax, jaxmoea as jm

def objectives(x):
    from late import height

    notes = pathlib.Path({notes!r})
    (notes / f"{{os.getpid()}} {{jax.default_device.value.id}}").touch()
    for _ in range(2400):
        if len(list(notes.iterdir())) >= {gate}:
            break
        time.sleep(0.05)
    else:
        raise TimeoutError("The other workers were given nothing.")
    return x[0], height(x)

problem = jm.Problem.from_numpy(objectives, [0, 0], [1, 1], 2, name="mine")
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's address, and a function that starts one more worker for it."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "PYTHONPATH": str(ROOT)}
    with LocalCluster(n_workers=0, **options) as local, contextlib.ExitStack() as workers:

        def join(preamble=""):
            command = [sys.executable, "-c", WORKER.format(preamble), local.scheduler_address]
            folder = tmp_path_factory.mktemp("worker")
            process = subprocess.Popen(command, env=environment, cwd=folder)
            workers.enter_context(process)
            workers.callback(process.kill)

        yield local.scheduler_address, join


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "notes").mkdir()

    def written(gate, height="1 - x[0]"):
        (tmp_path / "late.py").write_text(f"def height(x):\n    return {height}\n")
        (tmp_path / "gated.py").write_text(MODEL.format(notes=str(tmp_path / "notes"), gate=gate))
        problem = f"{tmp_path / 'gated.py'}:problem"
        return {"problems": problem, "algorithms": jm.NSGA2(4), "generations": 2, "seeds": 16}

    yield written
    for name in ("gated", "late"):
        sys.modules.pop(name, None)


def once_under_way(running, notes):
    while not (running.done() or any(notes.iterdir())):
        time.sleep(0.05)


@pytest.mark.exhaustive
def test_late_workers_get_work_a_device_each_and_the_models_modules(cluster, study, tmp_path):
    address, notes = cluster[0], tmp_path / "notes"
    join = functools.partial(cluster[1], NO_SHARED_DISK)
    join()
    with ThreadPoolExecutor(1) as background:
        running = background.submit(jm.run_study, study(3), tmp_path / "a", scheduler=address)
        once_under_way(running, notes)
        join()
        join()
        results = running.result()
    assert not results.errors and len(results["mine", "nsga2"]) == 16
    workers, devices = zip(*(path.name.split() for path in notes.iterdir()), strict=True)
    assert len(set(workers)) == 3 and sorted(devices) == ["0", "1", "2"]
    # The same workers, and an edited module.
    edited = jm.run_study(study(3, "9 - x[0]"), tmp_path / "b", scheduler=address)
    assert edited["mine", "nsga2"].F[..., 1].min() >= 8


@pytest.mark.exhaustive
def test_a_late_worker_with_another_python_is_named_and_makes_no_run(cluster, study, tmp_path):
    (address, join), notes = cluster, tmp_path / "notes"
    join()
    with ThreadPoolExecutor(1) as background, Client(address) as client:
        running = background.submit(jm.run_study, study(2), tmp_path / "a", scheduler=address)
        once_under_way(running, notes)
        join(
            "import types, jaxmoea.study._worker as w\n"
            "w.sys = types.SimpleNamespace(version_info=(3, 99))"
        )
        erred = lambda dask_scheduler: sum(
            p.states["erred"] + p.state_counts["erred"]
            for p in dask_scheduler.task_prefixes.values()
        )
        while not (running.done() or client.run_on_scheduler(erred)):
            time.sleep(0.05)
        (notes / "open").touch()
        error = running.result().errors["mine", "nsga2"]
    assert "The worker at tcp://127.0.0.1" in error and "'python': '3.99'" in error
    assert len(list(notes.iterdir())) == 2


@pytest.mark.exhaustive
def test_a_users_algorithm_and_an_error_travel_too(cluster, tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(
        "import jaxmoea as jm\n"
        "def halve(key, parents, lower, upper):\n    return parents[0] / 2\n"
        "calls = []\n"
        "def model(x):\n    calls.append(x)\n    return [x][len(calls) > 6]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import own

    address, join = cluster
    join()
    study = {
        "problems": ["zdt1", jm.Problem.from_numpy(own.model, [0, 0], [1, 1], 2)],
        "algorithms": jm.NSGA2(4, crossover=jm.operators.Custom(own.halve)),
        "generations": 3,
    }
    with pytest.warns(RuntimeWarning, match="IndexError"):
        remote = jm.run_study(study, tmp_path / "out", scheduler=address)
    local = jm.sweep(**study | {"problems": "zdt1"})
    assert_same_runs(remote["zdt1", "nsga2"], local["zdt1", "nsga2"])
    assert not jm.run_study(study, tmp_path / "out").missing and len(own.calls) == 6


@pytest.mark.exhaustive
def test_workers_get_the_drivers_precision_and_settings_and_keep_their_data_files(
    cluster, tmp_path, monkeypatch, x64
):
    (tmp_path / "offset.txt").write_text("100")
    (tmp_path / "conf.py").write_text(
        "import pathlib\nK = 1\n"
        "def offset():\n"
        "    return float(pathlib.Path(__file__).with_name('offset.txt').read_text())\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(importlib.import_module("conf"), "K", 7)
    table = jnp.array([1e9 + 0.25, 1e9 + 0.75])

    def model(x):
        import conf

        return 0 * x + table - 1e9 + conf.K + conf.offset()

    address, join = cluster
    join()
    study = {"problems": jm.Problem(model, [0, 0], [1, 1]), "algorithms": jm.NSGA2(4)}
    results = jm.run_study(study, tmp_path / "out", scheduler=address)
    assert results["model", "nsga2"].front()[1].tolist() == [[107.25, 107.75]]


@pytest.mark.parametrize("runs", [30, 256, 100_000, 10_000_000])
def test_a_clusters_tiles_go_round_whoever_is_up_at_the_start(runs):
    cell = Cell(("a", "b"), jm.problems.ZDT1(5), jm.NSGA2(12), 120, 120)
    gpus = lambda count: Machine("gpu", "A100", count, 64 * 10**9, may_grow=True)
    (tile,) = {Schedule([cell], range(runs), gpus(n), None).tiles[0][1] for n in (1, 8, 500)}
    assert tile == runs if runs < 32 else 32 <= tile <= runs / 8


@pytest.mark.parametrize("platform", ["cpu", pytest.param("gpu", marks=pytest.mark.exhaustive)])
def test_checkpoints_are_taken_up_by_another_number_of_workers(tmp_path, monkeypatch, platform):
    """The size of a tile follows from the number of cores or devices."""
    study = {"problems": "zdt1", "algorithms": jm.NSGA2(12), "generations": 4, "seeds": 64}
    cores, keep, slices = _workers.local_slots()[:1], Store.keep, []

    def impatient(*arguments):
        keep(*arguments)
        slices.append(1)
        if len(slices) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Machine, "of", lambda slots: Machine(platform, "", len(slots), 10**9))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_workers, "local_slots", lambda: cores)
        patch.setattr(_workers, "_SLICE_SECONDS", 0)
        patch.setattr(_work, "_SECONDS_PER_CALL", 0)
        patch.setattr(Store, "keep", impatient)
        jm.run_study(study | {"seeds": 5}, tmp_path)
    saved, begun = len(list(tmp_path.glob("checkpoints/*.npz"))), resumed_generations(monkeypatch)
    monkeypatch.setattr(_workers, "local_slots", lambda: cores * 2)
    results = jm.run_study(study, tmp_path)
    assert len(begun) == saved > 0 and not results.missing
    assert results["zdt1", "nsga2"].seeds.tolist() == list(range(64))
    if platform == "cpu":
        assert_same_runs(results["zdt1", "nsga2"], jm.sweep(**study)["zdt1", "nsga2"])
