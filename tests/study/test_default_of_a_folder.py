"""What naming no algorithm means, in new folders and in those begun with the first default."""

import shutil
from pathlib import Path

import pytest

import jaxmoea as jm
from jaxmoea.study._study import Study

pytestmark = pytest.mark.exhaustive

COMMAND = ("run", "--problem", "zdt1", "--pop-size", 6, "--evaluations", 60)


def test_a_folder_goes_on_with_the_algorithm_it_was_made_with(cli, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format-1-unnamed", tmp_path / "stored")
    assert "Every run was already stored" in cli(*COMMAND, "--seeds", 2, "--out", folder)[1]
    assert "grad-moead on zdt1: 3 runs" in cli(*COMMAND, "--seeds", 3, "--out", folder)[1]
    assert list(jm.load(folder).settings) == [("zdt1", "grad-moead")]


def planned(entry, folder):
    study = Study({"problems": "zdt1", "algorithms": [entry]}, folder)
    study.forecast(folder)
    return study.cells[0].key[1]


def test_a_new_folder_has_todays_default_whatever_else_it_holds(cli, tmp_path):
    assert cli(*COMMAND, "--algorithm", "grad-moead", "--out", tmp_path)[0] == 0
    assert planned("", tmp_path) == planned("default", tmp_path) == "adaptive-hv"


def test_options_that_only_the_first_default_has_still_choose_it(tmp_path):
    assert planned({"name": "", "neighbors": 5}, tmp_path) == "grad-moead"
    assert planned({"name": "", "reference": 1.2}, tmp_path) == "adaptive-hv"
