"""What the release of revision 2 left unfinished goes on under its rules, not under today's.

The sample has all that revision 3 treats otherwise: objectives and constraints in unlike units,
and Tchebycheff rays in three objectives. Its variables are integers, so its runs are exact.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from tests.helpers import resumed_generations

pytestmark = pytest.mark.slow

SAMPLE = Path(__file__).with_name("format-1-revision-2")
ALGORITHM = jm.MOEADDE(10, update="batched")
# The final points of seed 0 when the release ran the sample's study to its end.
RELEASED = np.transpose(
    [[9, 9, 9, 8, 7, 8, 0, 6, 0, 0], [0, 0, 0, 0, 1, 0, 0, 0, 0, 1], [3, 3, 3, 3, 3, 3, 4, 3, 4, 3]]
).tolist()


def test_its_study_goes_on_from_a_checkpoint_to_the_released_result(copied, monkeypatch):
    folder, begun = copied(SAMPLE), resumed_generations(monkeypatch)
    results = jm.run_study(folder / "study.toml", folder / "results")
    assert len(begun) == 1 and begun[0] > 1 and not results.missing
    assert results["limited", "moead-de"].X[0].tolist() == RELEASED


def test_its_journal_goes_on_to_the_released_result(copied):
    folder = copied(SAMPLE)
    model, path = runpy.run_path(str(folder / "model.py")), folder / "journal.jsonl"
    before = len(jm.read_journal(path))
    result = jm.minimize(model["problem"], ALGORITHM, generations=12, journal=path)
    assert result.X[0].tolist() == RELEASED
    assert 0 < before < 120 and len(jm.read_journal(path)) == 120


@pytest.mark.exhaustive
def test_todays_rules_give_another_result():
    problem = runpy.run_path(str(SAMPLE / "model.py"))["problem"]
    assert not np.array_equal(jm.minimize(problem, ALGORITHM, generations=12).X[0], RELEASED)
