import csv
import json

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from tests.helpers import python

SMALL = ("--algorithm", "nsga2", "--pop-size", 12, "--generations", 40, "--seeds", 3)


def test_help_imports_nothing_heavy():
    script = (
        "import sys, atexit\natexit.register(lambda: print({'jax', 'numpy'} & "
        "set(sys.modules)))\nfrom jaxmoea.cli import main\nmain(['run', '--help'])"
    )
    text = python("-c", script)
    assert "--pop-size" in text and text.strip().endswith("set()")


@pytest.mark.slow
def test_the_main_job(cli, tmp_path):
    job = (
        "run",
        "--problem",
        "zdt1",
        "--algorithm",
        "pal-moead",
        "--pop-size",
        25,
        "--seeds",
        100,
        "--evaluations",
        25000,
        "--out",
        tmp_path,
    )
    status, text, progress = cli(*job)
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    median = np.median([float(row["hv"]) for row in rows])
    assert status == 0 and "100/100" in progress and len(rows) == 100 and median >= 0.99 * 0.6412
    assert f"{median:.6g}" in text and all(
        word in text for word in ("IGD", "quartile", "runs per second", "Device: cpu")
    )
    points = np.loadtxt(tmp_path / "fronts.csv", delimiter=",", skiprows=1)
    assert moocore.hypervolume(points[points[:, 0] == 99, 1:3], ref=[1, 1]) == pytest.approx(
        float(rows[99]["hv"]), rel=1e-5
    )
    assert (tmp_path / "fronts.png").read_bytes().startswith(b"\x89PNG")
    table = (tmp_path / "runs.csv").read_bytes()
    assert "already stored" in cli(*job)[1]
    status, _, error = cli(*job, "--set", "tuner=gradient")
    assert (
        status == 1
        and "tuner was 'nelder-mead'" in error
        and (tmp_path / "runs.csv").read_bytes() == table
    )


@pytest.mark.exhaustive
def test_compiled_programs_are_kept_between_calls(tmp_path):
    call = lambda out: python(
        "-m",
        "jaxmoea",
        "run",
        "--problem",
        "zdt1",
        *SMALL,
        "--out",
        tmp_path / out,
        JAX_COMPILATION_CACHE_DIR=str(tmp_path / "cache"),
    )
    call("first")
    programs = set((tmp_path / "cache").iterdir())
    call("second")
    assert (
        any(path.name.startswith("step-") for path in programs)
        and set((tmp_path / "cache").iterdir()) == programs
    )


def test_your_own_model_and_its_report(cli, tmp_path):
    (tmp_path / "beam.py").write_text(
        "import jaxmoea as jm\nproblem = jm.Problem.from_numpy(lambda x: (x[0], 1 / x[0]), "
        "[1], [2], n_obj=2)"
    )
    status, text, _ = cli(
        "run", "--problem", f"{tmp_path}/beam.py:problem", *SMALL, "--out", tmp_path / "out"
    )
    assert status == 0 and "pooled front" in text
    assert cli("report", tmp_path / "out")[0] == 0 and (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = (", "SyntaxError"),
        (
            "import jaxmoea as jm\nproblem = jm.Problem(lambda x: x, [1], [0])",
            "line 2: ValueError: Variable 0",
        ),
        ("import jaxmoea as jm\nproblem1 = jm.problems.ZDT1()", "Did you mean 'problem1'"),
        ("def problem(x):\n    return x", "a function that builds one"),
        (
            "import jaxmoea as jm\nproblem = jm.Problem.from_numpy(lambda x: {}['k'], [0], [1], 2)",
            "KeyError: 'k' (Raised while evaluating x = [",
        ),
    ],
)
def test_a_fault_in_a_model_gets_one_line(cli, tmp_path, source, message):
    (tmp_path / "faulty.py").write_text(source)
    status, _, error = cli(
        "run", "--problem", f"{tmp_path}/faulty.py:problem", *SMALL, "--out", tmp_path / "out"
    )
    assert status == 1 and message in error.splitlines()[-1] and "Traceback" not in error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --problem zdtt1", "Did you mean 'zdt1'"),
        ("run --problem zdt1 --seeds many", "Invalid value for '--seeds'"),
        ("run --problem zdt1 --popsize 3", "--pop-size"),
        ("run --problem zdt1 --evaluations 5 --pop-size 10", "less than one population"),
        ("run --problem zdt1 --set neighbors", "NAME=VALUE"),
        (
            "run --problem zdt1 --algorithm nsga2 --pop-size 900000000 --generations 2",
            "Reduce pop_size",
        ),
        ("run", "--problem"),
        ("report nowhere", "not a jaxmoea results folder"),
        ("study absent.toml --out x", "No such file"),
        ("score absent.csv --ref 1,1", "No such file"),
        ("score absent.csv --ref one", "--ref must be numbers"),
        ("weights --objectives 1 --count 5", "--objectives must be at least 2"),
        ("weights --objectives 2 --count 5 --p -1", "p must be between"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, text, error = cli(*arguments.split())
    assert status != 0 and not text and message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_score(cli, tmp_path):
    (tmp_path / "front.csv").write_text("1,-3\n2,-2\nnan,0\n3,-1\n")
    (tmp_path / "true.txt").write_text("1 -2\n2 -1\n")
    status, text, warning = cli(
        "score",
        tmp_path / "front.csv",
        "--ref",
        "4,-4",
        "--front",
        tmp_path / "true.txt",
        "--maximize",
        2,
        "--json",
    )
    scores = json.loads(text)
    assert (status, scores["points"], scores["hv"], scores["igd"]) == (
        0,
        3,
        6,
        1,
    ) and "ignored 1 row" in warning


@pytest.mark.slow
def test_weights(cli):
    _, text, note = cli("weights", "--objectives", 2, "--count", 10, "--p", 0.5)
    assert (
        "1.7105" in note
        and "0.793305" in note
        and np.loadtxt(text.splitlines(), delimiter=",").shape == (10, 2)
    )
    rows = np.loadtxt(
        cli("weights", "--objectives", 3, "--count", 100)[1].splitlines(), delimiter=","
    )
    np.testing.assert_allclose(rows, jm.weights.uniform_design(3, 100), rtol=1e-9)


def test_list(cli):
    words = cli("list")[1].split()
    assert set(jm.algorithms.names() + jm.problems.names()) <= set(words)
