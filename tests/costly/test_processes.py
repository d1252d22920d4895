"""Models in worker processes: whatever they are made of, and however they fail."""

import ctypes
import enum
import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import jaxmoea as jm
from tests.helpers import BOX, ROOT, SMALL, assert_same_runs

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(NaN or infinite|count as NaN)"),
    pytest.mark.skipif(sys.platform != "linux", reason="they use its signals and programs"),
]
OFFSET = 0.0


def line(x):
    return x[0], 1 - x[0] + x[1] + OFFSET


def problem_of(function, **more):
    return jm.Problem.from_numpy(function, *BOX, 2, **more)


def run(function, start, **options):
    """One generation, which begins with points that have these first coordinates."""
    points = [[first, 0] for first in start]
    return jm.minimize(problem_of(function), SMALL, generations=1, start=points, **options)


def living(pids):
    def lives(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, pids))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = psutil.Process().children(recursive=True)
    yield
    assert set(psutil.Process().children(recursive=True)) <= set(before)


class Locked(Exception):
    """It can be neither pickled nor built again from its arguments."""

    def __init__(self, code, detail):
        super().__init__(f"code {code}: {detail}")
        self.code, self.lock = code, threading.Lock()


def test_workers_give_the_same_runs_from_the_model_as_it_is_now(monkeypatch, capfd):
    monkeypatch.setattr(sys.modules[__name__], "OFFSET", 3.0)

    def model(x):
        print("working")
        return line(x), {"pid": os.getpid(), "light": "jax" not in sys.modules}

    problem = problem_of(model, constraints=lambda x: 0.2 - x[0])
    pooled = jm.minimize(problem, SMALL, evaluations=30, seeds=2, workers=2)
    assert capfd.readouterr().out.count("working") == 60
    assert_same_runs(pooled, jm.minimize(problem, SMALL, evaluations=30, seeds=2))
    pids = {pid for run in (0, 1) for pid in pooled.evaluated(run)["pid"]}
    assert len(pids) == 2 and os.getpid() not in pids and pooled.evaluated()["light"].all()


def test_every_way_to_fail_is_a_failed_trial_that_a_resumed_run_does_not_try_again(tmp_path):
    calls, orphans = tmp_path / "calls", tmp_path / "orphans"

    def model(x):
        with open(calls, "a") as file:
            file.write(f"{x[0]}\n")
        if x[0] in (0, 0.25):
            with open(orphans, "a") as file:
                print(subprocess.Popen(["sleep", "600"], start_new_session=True).pid, file=file)
        if x[0] == 0:
            # It holds the interpreter's lock.
            ctypes.PyDLL(None).sleep(600)
        if x[0] == 0.25:
            os.kill(os.getpid(), signal.SIGSEGV)
        if x[0] == 0.5:
            os._exit(3)
        if x[0] == 0.75:
            raise Locked(7, "no licence")
        return line(x)

    def orphans_are_gone(run):
        assert not living(map(int, orphans.read_text().split()))

    start, journal = [0, 0.25, 0.5, 0.75], tmp_path / "journal"
    options = {"workers": 3, "timeout": 2, "catch": Locked, "callback": orphans_are_gone}
    with pytest.warns(RuntimeWarning, match="column `error`"):
        result = run(model, start, journal=journal, **options)
    errors = [
        "WorkerTimeout: the evaluation timed out after 2 s",
        "WorkerDied: the worker died with exit status 139 (SIGSEGV)",
        "WorkerDied: the worker died with exit status 3",
        "Locked: code 7: no licence",
    ]
    for table in (result.evaluated(), jm.read_journal(journal)):
        assert table["error"][:4].tolist() == errors and table["error"][4:].isna().all()
        assert table["failed"].equals(table["error"].notna())
    assert result.failures == 4 and len(orphans.read_text().split()) == 2
    assert_same_runs(result, run(model, start, journal=journal))
    assert len(calls.read_text().split()) == 12


def test_an_error_that_is_not_caught_reaches_the_caller_with_its_class_and_place():
    def model(x):
        if x[0] == 0.5:
            raise Locked(7, "no licence")
        return line(x), {"lock": threading.Lock()}

    with pytest.raises(Locked, match="code 7: no licence") as caught:
        run(model, [0.25, 0.5], workers=1, catch=RuntimeError)
    error = caught.value
    assert error.code == 7 and error.point.tolist() == [0.5, 0]
    assert __file__ in error.__notes__[0] and "raise Locked" in error.__notes__[0]
    assert "lock" in error.result.evaluated()["lock"][0]


class SlowToLoad:
    def __reduce__(self):
        return (lambda: time.sleep(1.5) or line), ()

    def __call__(self, x):
        raise AssertionError("it ran in the test's process")


def test_a_timeout_needs_no_workers_and_does_not_count_their_start():
    assert run(SlowToLoad(), [0], timeout=1).failures == 0


def test_a_dead_worker_is_tried_again(tmp_path):
    def model(x):
        if x[0] == 0 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return line(x)

    result = run(model, [0], workers=1, retries=1)
    assert (tmp_path / "died").exists() and "error" not in result.evaluated()


class Finish(enum.Enum):
    MATT, GLOSS = 1, 2


@pytest.mark.slow
def test_a_choices_options_are_themselves_in_a_worker():
    plain = object()

    def model(design):
        known = {Finish.MATT: 0, Finish.GLOSS: 1, plain: 2}[design["finish"]]
        return (known, -known), {"seen": design["finish"]}

    variables = {"finish": jm.Choice([*Finish, plain])}
    problem = jm.Problem.from_numpy(model, variables=variables, n_obj=2)
    table = jm.minimize(problem, SMALL, generations=1, workers=1).evaluated()
    assert table["seen"].tolist() == table["finish"].tolist() and table["f1"].nunique() == 3


def test_a_model_that_cannot_reach_a_worker_is_an_error_and_no_failed_trial():
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be sent to a worker.*lock"):
        run(lambda x: lock and line(x), [0], workers=2, catch=Exception)

    class Unloadable(SlowToLoad):
        def __reduce__(self):
            return __import__, ("no_such_solver",)

    with pytest.raises(RuntimeError, match=r"could not load the model.*no_such_solver"):
        run(Unloadable(), [0], workers=2, catch=Exception)


def test_a_module_that_holds_a_lock_is_imported_by_the_workers(tmp_path, monkeypatch):
    text = "import threading\nLOCK = threading.Lock()\ndef model(x):\n    with LOCK: return x\n"
    (tmp_path / "locking.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        table = run(importlib.import_module("locking").model, [0], workers=1).evaluated()
    finally:
        sys.modules.pop("locking")
    assert table["f1"].equals(table["x1"])


@pytest.mark.parametrize("option", ["workers", "timeout"])
def test_a_study_on_a_cluster_starts_no_processes(tmp_path, option):
    study = {"problems": problem_of(line), "algorithms": SMALL, option: 2}
    with pytest.raises(ValueError, match="start processes on this machine"):
        jm.run_study(study, tmp_path, scheduler="never reached")


def test_the_cells_of_a_sweep_take_turns_with_their_workers():
    def count(run):
        counts.append(len(psutil.Process().children()) - before)

    counts, before = [], len(psutil.Process().children())
    problems = {"a": problem_of(line), "b": problem_of(line)}
    jm.sweep(problems, SMALL, generations=1, workers=2, callback=count)
    assert counts == [2, 2]


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        ("zdt1", {"workers": 2}, "workers is for a Python model"),
        ("zdt1", {"catch": OSError}, "catch is for a Python model"),
        (problem_of(line, executor=ThreadPoolExecutor()), {"timeout": 1}, "on an executor"),
        (problem_of(line), {"workers": 0}, "workers must be at least 1"),
        (problem_of(line), {"timeout": -1}, "timeout must be"),
        (problem_of(line), {"retries": 0.5}, "retries must be a whole number"),
        (problem_of(line), {"catch": KeyboardInterrupt}, "catch must be a class of Exception"),
        (problem_of(line), {"catch": "SolverError"}, "no known error by 'SolverError'"),
    ],
)
def test_options_that_cannot_apply_are_refused(problem, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        jm.minimize(problem, SMALL, **options)


SCRIPT = """
import os, subprocess
import jaxmoea as jm

def model(x):
    if os.path.exists("hang") and len(open("journal").readlines()) > 20:
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        with open("hung", "a") as file:
            file.write(f"{child.pid}\\n")
        child.wait()
    with open("finished", "a") as file:
        file.write(f"{x.tolist()}\\n")
    return x[0], 1 - x[0] + x[1]

problem = jm.Problem.from_numpy(model, [0, 0], [1, 1], 2)
algorithm = jm.AdaptiveHV(12, offspring=4)
print(jm.minimize(problem, algorithm, evaluations=40, workers=2, journal="journal").evaluations)
"""


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_no_process_outlives_a_script_and_nothing_finished_is_repeated(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    (hang := tmp_path / "hang").touch()
    (hung := tmp_path / "hung").touch()
    given = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    with subprocess.Popen([sys.executable, "script.py"], start_new_session=True, **given) as script:
        try:
            wait_until(lambda: len(hung.read_text().split()) == 2)
            pids = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
        finally:
            os.killpg(script.pid, getattr(signal, ending))
    assert len(pids) == 6 and script.returncode == (0 if ending == "SIGINT" else -signal.SIGKILL)
    wait_until(lambda: not living(pids))
    hang.unlink()
    subprocess.run([sys.executable, "script.py"], check=True, **given)
    table = jm.read_journal(tmp_path / "journal")
    assert table.index.tolist() == list(range(40)) and not table["failed"].any()
    finished = (tmp_path / "finished").read_text().splitlines()
    assert sorted(finished) == sorted(map(str, np.array(table[["x1", "x2"]]).tolist()))


@pytest.mark.exhaustive
def test_a_notebooks_model_runs_in_workers():
    import nbclient
    import nbformat

    cells = [
        "import os, jaxmoea as jm\nclass Diverged(Exception): pass\nLIMIT = 0.8",
        "def model(x):\n    if x[0] > LIMIT: raise Diverged('far')\n    return x[0], 1 - x[0]",
        "problem = jm.Problem.from_numpy(model, [0, 0], [1, 1], 2)",
        "result = jm.minimize(problem, jm.NSGA2(12), evaluations=48, workers=2, catch=Diverged)",
        "assert set(result.evaluated()['error'].dropna()) == {'Diverged: far'}",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
