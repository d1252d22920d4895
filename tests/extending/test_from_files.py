"""Algorithms named as `file.py:Name`."""

import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

import jaxmoea as jm
from jaxmoea.study._study import Study
from tests.helpers import assert_same_runs

SOURCE = """
import jaxmoea as jm
from steps import STEP


class Drift(jm.Algorithm):
    way: str = jm.options.choice("down", "up")
    count: int = jm.options.size(2)
    pace: float = jm.options.number(1.0)

    def start(self, population, context):
        return population

    def propose(self, memory, context):
        return memory.X[: self.count] + STEP * self.pace * (1 if self.way == "up" else -1), None

    def select(self, memory, children, note, context):
        pool = jm.kernels.concatenate(memory, children)
        return jm.kernels.take(pool, jm.kernels.indices(4) + self.count)

    def answer(self, memory):
        return memory


class Named(Drift):
    name = "drifter"


class Variant(jm.NSGA2):
    pass


class Still(jm.WeightAdapter):
    spare: int = jm.options.size(1)


def build(fast=False):
    return Drift(pace=10 if fast else 1)


def broken():
    return 1 / 0


algorithm = Drift(way="up")
number = 3
"""
STUDY = {"problems": {"name": "zdt1", "n_var": 2}, "pop_size": 4, "generations": 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "drift.py").write_text(SOURCE)
    (tmp_path / "steps.py").write_text("STEP = 0.01\n")
    yield tmp_path
    for name in ("drift", "steps"):
        sys.modules.pop(name, None)


def planned(*algorithms):
    cells = Study(STUDY | {"algorithms": list(algorithms)}, Path.cwd()).cells
    return {cell.key[1]: cell.algorithm for cell in cells}


def test_classes_instances_functions_and_parts_take_options_and_labels():
    found = planned(
        {"name": "drift.py:Drift", "grid": {"count": [1, 4]}},
        "drift.py:Named",
        "drift.py:Variant",
        "nsga2",
        {"name": "drift.py", "pace": 2},
        {"name": "drift.py:build", "fast": True, "way": "up"},
        {"name": "moead", "adapter": {"name": "drift.py:Still", "spare": 5}},
    )
    assert list(found) == [
        "Drift count=1",
        "Drift count=4",
        "drifter",
        "Variant",
        "nsga2",
        "algorithm",
        "build",
        "moead",
    ]
    assert {algorithm.pop_size for algorithm in found.values()} == {4}
    assert (found["algorithm"].way, found["algorithm"].pace) == ("up", 2)
    assert (found["build"].way, found["build"].pace) == ("up", 10)
    assert found["Drift count=4"].count == 4 and found["moead"].adapter.spare == 5


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("absent.py:Drift", "There is no file .*absent.py"),
        ("drift.py:Drfit", "drift.py defines no 'Drfit'. Did you mean 'Drift'"),
        ("drift.py:number", "number in drift.py must be an Algorithm"),
        ("drift.py:Still", "Still in drift.py must be an Algorithm"),
        ("drift.py:broken", r"drift.py, line \d+: ZeroDivisionError"),
        ({"name": "drift.py:Drift", "wey": "up"}, "no option 'wey'. Did you mean 'way'"),
        ({"name": "drift.py:Drift", "way": ["up"]}, r"write grid = \{ way"),
        ({"name": "moead", "adapter": "drift.py:number"}, "adapter must be a WeightAdapter"),
    ],
)
def test_a_mistake_is_named(entry, message):
    with pytest.raises((TypeError, ValueError), match=message):
        planned(entry)


def test_the_run_command_resumes_it_and_refuses_an_edit(cli, folder):
    command = ("run", "--problem", "zdt1", "--n-var", 2, "--pop-size", 4, "--generations", 3)
    command += ("--algorithm", "drift.py:Drift", "--set", "way=up")
    assert "Drift on zdt1: 1 runs of 12 evaluations" in cli(*command)[1]
    (folder / "drift.py").write_text(SOURCE + "\n\nclass Later(Drift):\n    pass\n")
    assert "Drift on zdt1: 2 runs" in cli(*command, "--seeds", 2)[1]
    (folder / "steps.py").write_text("STEP = 0.02\n")
    status, _, errors = cli(*command, "--seeds", 3)
    assert status and "another algorithm: STEP, which it reads, changed" in errors


def test_an_error_while_it_runs_names_its_line(cli, folder):
    (folder / "slip.py").write_text(
        "import jaxmoea as jm\nclass Slip(jm.Elitist):\n    survive = lambda *_: _.nope\n"
    )
    status, _, errors = cli("run", "--problem", "zdt1", "--algorithm", "slip.py:Slip")
    assert status == 1 and "no attribute 'nope' (slip.py, line 3)" in errors


@pytest.mark.exhaustive
def test_a_cluster_gives_the_local_runs():
    algorithms = [
        {"name": "drift.py:Drift", "way": "up", "count": 3, "grid": {"pace": [1, 2]}},
        {"name": "moead", "update": "batched", "adapter": "drift.py:Still", "spare": 2},
    ]
    study = STUDY | {"algorithms": algorithms, "seeds": 2}
    quiet = {"dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, **quiet
    ) as cluster:
        remote = jm.run_study(study, "remote", scheduler=cluster.scheduler_address)
    local = jm.run_study(study, "local")
    assert len(remote) == 3 and not remote.errors
    for key in local:
        assert_same_runs(remote[key], local[key])
