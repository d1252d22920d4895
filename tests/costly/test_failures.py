"""A Python model that fails, a worker that dies and a disk that fills lose nothing."""

import errno
import os
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import jaxmoea as jm
from tests.costly.model import PLANNER
from tests.helpers import BOX


@pytest.mark.parametrize("failure", [np.nan, np.inf, np.float32("nan"), [np.nan], np.array(np.nan)])
@pytest.mark.parametrize("constrained", [False, True])
def test_one_value_marks_a_failed_evaluation(failure, constrained, tmp_path):
    def model(x):
        return failure if x[0] > 0.5 else (x, [x[1] - 0.9, -1]) if constrained else x

    problem = jm.Problem.from_numpy(model, *BOX, 2, constraints=constrained or None)
    with pytest.warns(RuntimeWarning, match="NaN or infinite"):
        result = jm.minimize(problem, PLANNER, evaluations=24, journal=tmp_path / "journal")
    table = jm.read_journal(tmp_path / "journal")
    assert table["failed"].equals(table["x1"] > 0.5) and table["failed"].sum() == result.failures
    values = problem.constraints([[0.9, 0], [0.1, 0]])
    assert values.shape == (2, 2 * constrained) and np.isnan(values[0]).all()


def test_one_nan_fails_a_whole_batch_but_one_number_is_still_a_mistake():
    failing = jm.Problem.from_numpy(lambda X: np.nan, *BOX, 2, batched=True)
    assert np.isnan(failing.evaluate(np.zeros((3, 2)))).sum() == 6
    with pytest.raises(ValueError, match="returned 1 objectives per point, but n_obj is 2"):
        jm.Problem.from_numpy(lambda x: 1.0, *BOX, 2).evaluate([[0, 0]])


class DyingPool(Executor):
    """One worker, which dies on the right half of the box as a process would."""

    _max_workers, culprit = 1, None

    def submit(self, call, x):
        future = Future()
        if self.culprit is None and x[0] > 0.5:
            self.culprit = x
        if self.culprit is None:
            future.set_result(call(x))
        else:
            future.set_exception(BrokenProcessPool("A process was terminated abruptly"))
        return future


def test_a_dead_worker_names_its_point():
    problem = jm.Problem.from_numpy(lambda x: x, *BOX, 2, executor=(pool := DyingPool()))
    with pytest.raises(BrokenProcessPool) as caught:
        jm.minimize(problem, PLANNER, start=[[0.25, 0], [0.5, 0], [0.75, 0]])
    assert caught.value.point.tolist() == pool.culprit.tolist() == [0.75, 0]
    assert "x = [0.75, 0.0]" in caught.value.__notes__[0]
    assert caught.value.result.evaluations == 2


def test_a_full_disk_names_the_journal_keeps_the_result_and_leaves_whole_lines(
    tmp_path, monkeypatch
):
    path, writes, fsync = tmp_path / "journal", iter(range(99)), os.fsync
    problem = jm.Problem.from_numpy(lambda x: x, *BOX, 2)

    def filling(file):
        if next(writes) > 12:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(file)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="journal") as caught:
        patch.setattr(os, "fsync", filling)
        jm.minimize(problem, PLANNER, evaluations=24, journal=path)
    assert caught.value.result.evaluations == 13 and len(jm.read_journal(path)) == 12
    assert jm.minimize(problem, PLANNER, evaluations=24, journal=path).evaluations == 24


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_a_second_writer_through_a_link_is_refused_or_loses_nothing(tmp_path, link):
    path, other, outcomes = tmp_path / "journal", tmp_path / "latest", []
    problem = jm.Problem.from_numpy(lambda x: x, *BOX, 2)

    def meanwhile(_):
        if not outcomes:
            getattr(other, link)(path)
            try:
                outcomes.append(
                    jm.minimize(problem, PLANNER, generations=2, seeds=[7], journal=other)
                )
            except jm.StoreError as refusal:
                outcomes.append(refusal)

    jm.minimize(problem, PLANNER, generations=4, journal=path, callback=meanwhile)
    counts = jm.read_journal(path)["seed"].value_counts().to_dict()
    assert counts == ({0: 32} if link == "symlink_to" else {0: 32, 7: 16})
    assert isinstance(outcomes[0], jm.StoreError) == (link == "symlink_to")
