import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd
import pytest

import jaxmoea as jm
from tests.costly.model import PLANNER, assert_true_values, counting, designs_in, values
from tests.helpers import ROOT, assert_same_runs

SCRIPT = """
import os, signal, sys
from concurrent.futures import ThreadPoolExecutor
import jaxmoea as jm
from tests.costly.model import PLANNER, values, variables

def model(design):
    with open("calls", "a") as calls:
        calls.write(f"{tuple(design.values())}\\n")
    if len(open("calls").readlines()) >= int(open("fuse").read()):
        os.kill(os.getpid(), signal.SIGKILL)
    return values(design)

problem = jm.Problem.from_numpy(model, variables=variables(), objective_names=["mass", "sag"])
jm.minimize(problem, PLANNER, evaluations=50, seeds=2, journal="journal")
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="there is no SIGKILL")
def test_a_kill_loses_nothing_and_repeats_only_the_call_in_flight(tmp_path, path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def status(fuse):
        (tmp_path / "fuse").write_text(str(fuse))
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, env=environment
        ).returncode

    assert status(68) == -signal.SIGKILL and len(jm.read_journal(path)) == 67
    assert status(1000) == 0
    problem, undisturbed = counting()
    jm.minimize(problem, PLANNER, evaluations=50, seeds=2)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls == list(map(str, undisturbed[:68] + undisturbed[67:]))
    assert designs_in(jm.read_journal(path)) == undisturbed
    assert_true_values(jm.read_journal(path))


@pytest.mark.parametrize("unique", [False, True])
def test_a_torn_journal_gives_the_undisturbed_result(path, unique):
    problem, calls = counting(lambda d: (values(d), {"note": 'é\n"', "curve": [1.5, float("inf")]}))
    call = lambda: jm.minimize(problem, PLANNER, evaluations=40, journal=path, unique=unique)
    whole, lines = call(), path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:20]) + lines[20][:30])
    again = call()
    assert_same_runs(whole, again)
    assert calls[40:] == calls[19:40] and path.read_bytes() == b"".join(lines)
    assert set(again.evaluated()["note"]) == {'é\n"'}
    assert all(json.loads(line, parse_constant=pytest.fail) for line in lines)


def test_more_evaluations_and_seeds_add_only_what_is_missing(path):
    problem, calls = counting()
    jm.minimize(problem, PLANNER, evaluations=20, journal=path)
    longer = jm.minimize(problem, PLANNER, evaluations=30, seeds=2, journal=path)
    assert len(calls) == 60 and designs_in(jm.read_journal(path)) == calls
    assert_same_runs(longer, jm.minimize(problem, PLANNER, evaluations=30, seeds=2))


@pytest.mark.parametrize(
    ("problem", "given", "cause"),
    [
        (counting(lambda d: (d["span"], -d["span"]))[0], {}, "code"),
        (counting(spans=8)[0], {}, "variables|upper"),
        (counting(maximize=True)[0], {}, "maximize"),
        (counting()[0], {"algorithm": jm.NSGA2(10)}, "pop_size"),
        (counting()[0], {"start": [{"wood": "oak", "span": 1, "ribs": 0}]}, "start"),
    ],
)
def test_another_call_is_refused_and_changes_nothing(path, problem, given, cause):
    jm.minimize(counting()[0], PLANNER, evaluations=8, journal=path)
    before = path.read_bytes()
    with pytest.raises(jm.StoreError, match=f"another call: .*({cause})"):
        jm.minimize(problem, **{"algorithm": PLANNER} | given, journal=path)
    assert path.read_bytes() == before


def test_changed_data_is_refused_if_the_values_change(path):
    def scaled(factor):
        return counting(lambda design: [factor * value for value in values(design)])[0]

    jm.minimize(scaled(1.0), PLANNER, evaluations=8, journal=path)
    with pytest.raises(jm.StoreError, match=r"factor.* other values"):
        jm.minimize(scaled(2.0), PLANNER, evaluations=8, journal=path)


@pytest.mark.exhaustive
def test_a_noisy_jax_model_goes_on_too(path):
    def model(x, key):
        return jnp.stack([x[0], 1 - x[0] + x[1]]) + 0.01 * jax.random.normal(key, (2,))

    problem = jm.Problem(model, [0, 0], [1, 1], stochastic=True)
    whole = jm.minimize(problem, PLANNER, evaluations=80, journal=path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:30]))
    assert_same_runs(whole, jm.minimize(problem, PLANNER, evaluations=80, journal=path))


def test_other_files_and_damage_are_refused_and_left_alone(path):
    problem, calls = counting()
    call = lambda: jm.minimize(problem, PLANNER, evaluations=8, journal=path)
    call()
    header, first, *rest = path.read_text().splitlines(keepends=True)
    for text, cause in (
        ("my thesis\n", "not a jaxmoea journal"),
        (header.replace('"format": 1', '"format": 3'), "newer"),
        ("".join([header, first[:20] + "\n", *rest]), "damaged at line 2"),
    ):
        path.write_text(text)
        with pytest.raises(jm.StoreError, match=cause):
            call()
        assert path.read_text() == text
    path.write_text("".join([header, *rest]))
    call()
    assert calls[8:] == calls[:1]


def test_a_second_writer_is_refused(path):
    problem, _ = counting()
    again = lambda run: jm.minimize(problem, PLANNER, evaluations=8, journal=path)
    with pytest.raises(jm.StoreError, match="writing"):
        jm.minimize(problem, PLANNER, evaluations=8, journal=path, callback=again)


def test_the_stored_sample_opens_and_goes_on(path):
    shutil.copy(Path(__file__).with_name("journal-format-1.jsonl"), path)
    table = jm.read_journal(path)
    assert table["seed"].tolist() == [0] * 12 + [1] * 12
    assert_true_values(table)
    problem, calls = counting()
    result = jm.minimize(problem, PLANNER, evaluations=16, seeds=2, journal=path)
    pd.testing.assert_frame_equal(result.evaluated(1)[:12], table[12:].drop(columns="seed"))
    assert len(calls) == 8
