"""What the page to choose from holds, for results, journals and studies."""

import base64
import dataclasses
import json
import re
import shutil

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core.values._trials import Trials
from jaxmoea.core.variables._schema import Schema
from jaxmoea.core.variables._variables import Variables
from jaxmoea.engine._result import result_of
from jaxmoea.page import _designs, _runs
from jaxmoea.report import _study_fronts
from tests.helpers import ROOT
from tests.report.made_up import archived, block, line, recorded, result_with, results_with

EVEN = line(np.linspace(0, 1, 5))
(JOURNAL,) = ROOT.glob("tests/costly/journal-format-1.*")


def data_in(path):
    (text,) = re.findall(r'"application/json">(.*?)</script>', path.read_text("utf-8"))
    return json.loads(text)


def cells_in(data):
    def cells(column):
        kind = "<f4" if column["single"] else "<f8"
        values = np.frombuffer(base64.b64decode(column["bytes"]), kind).tolist()
        labelled = lambda value: column["labels"][int(value)] if "labels" in column else value
        return [None if np.isnan(value) else labelled(value) for value in values]

    return {column["name"]: cells(column) for column in data["columns"]}


def curves_in(data):
    return {chart["title"]: chart["curves"] for chart in data["progress"]["charts"]}


@pytest.mark.every_jax
def test_the_page_holds_its_library_and_every_trial_with_its_status(tmp_path):
    F = np.array([[3, 0.1], [np.nan, np.nan], [4, 4], [1 / 3, 3], [0, 0], [1, 1], [np.nan, 0]])
    G = np.array([[0, 0, -1, 0, 2, 0, 1]], float).T
    extras = {1: {"error": "no mesh"}, 6: {"error": "too thin"}}
    path = recorded(F, G=G, extras=extras).report(tmp_path / "new" / "folder")
    assert path == tmp_path / "new" / "folder" / "report.html" and [*path.parent.iterdir()] == [
        path
    ]
    assert "Bokeh Contributors" in path.read_text("utf-8")
    cells = cells_in(data := data_in(path))
    assert cells["status"] == ["front"] * 3 + ["dominated", "infeasible", "failed", "failed"]
    assert cells["trial"] == [3, 5, 0, 2, 4, 1, 6] and cells["f1"][0] == 1 / 3
    assert cells["error"][4:] == [None, "no mesh", "too thin"]
    assert (data["knee"], data["failures"]) == (1, 2)


def test_our_columns_make_way_for_the_users_names(tmp_path):
    variables = Variables.of({"status": jm.Real(0, 9), "failed": jm.Real(0, 9)})
    schema = Schema(2, (False, True), ("error", "violation"), variables)
    F = np.array([[1, 1], [0, 2], [np.nan, np.nan]])
    extras = {row: {"trial": 2**60 + row} for row in range(3)}
    extras[1] |= {"error": 0.5, "shape": [1, 2]}
    extras[2] |= {"error_": "crash"}
    data = data_in(recorded(F, np.ones((3, 2)), extras=extras, schema=schema).report(tmp_path))
    cells = cells_in(data)
    assert cells["status_"] == ["front", "dominated", "failed"] and cells["trial_"] == [1, 0, 2]
    assert (cells["trial"][0], cells["shape"][0]) == (str(2**60 + 1), "[1, 2]")
    (errors,) = (column for column in data["columns"] if column["role"] == "error")
    assert errors["labels"] == ["crash"]


def test_every_kind_of_variable_has_its_columns(tmp_path):
    options = [None, -1, "-1", True, (1, 2), object(), object()]
    declared = {"any": jm.Choice(options), "rate": jm.Real(1, 9, log=True, shape=2)}
    variables = Variables.of(declared | {"route": jm.Permutation(2)})
    X = np.hstack([np.eye(7), np.ones((7, 2)), np.tile([1, 0], (7, 1))])
    schema = Schema(11, (False, False), None, variables, True)
    data = data_in(recorded(line(np.arange(7.0)), X, schema=schema).report(tmp_path))
    cells, columns = cells_in(data), {column["name"]: column for column in data["columns"]}
    assert cells["any"][:5] == ["None", "-1", "-1", "True", "[1, 2]"] and len({*cells["any"]}) == 6
    assert columns["any"]["csvLabels"] == {"2": "'-1"}
    assert [name for name in columns if columns[name].get("log")] == ["rate[0]", "rate[1]"]
    assert (cells["route[0]"][0], cells["route[1]"][0]) == (1, 0)


def test_start_points_can_be_chosen_too(tmp_path):
    known = Trials(
        -2, np.ones((2, 1)), np.array([[-1, 1], [np.nan, 0]]), np.zeros((2, 0)), np.ones(2, bool)
    )
    data = data_in(dataclasses.replace(recorded(EVEN), _known=[known]).report(tmp_path))
    assert cells_in(data)["trial"] == [None, 1, 2, 3, 4, 0]
    assert curves_in(data)["Lowest f1"] == [{"x": [0, 5], "y": [-1, -1]}]


def test_a_noisy_run_shows_its_answer_and_not_its_luckiest_draws(tmp_path):
    result = recorded(np.array([[1, 1], [0, 0], [np.nan, 0]]))
    noise = dict.fromkeys(("measurements", "standard_error"), np.ones((1, 1)))
    data = data_in(dataclasses.replace(result, diagnostics=noise).report(tmp_path))
    cells = cells_in(data)
    assert (cells["status"], cells["f2"]) == (["front", "failed"], [1, 0]) and not curves_in(data)


def test_without_a_record_the_page_has_the_fronts_or_the_least_violating(tmp_path):
    arrays = block([EVEN, EVEN + 1, EVEN])
    arrays["mask"][2], arrays["violation"][2] = False, [3, 2, np.inf, 1, 4]
    cells = cells_in(data_in(result_of(arrays).report(tmp_path)))
    assert cells["seed"] == [0] * 5 + [1] * 5 + [2] * 4 and "trial" not in cells
    assert cells["violation"][10:] == [1, 2, 3, 4] and cells["status"].count("front") == 5
    arrays["violation"][2] = np.inf
    nothing = result_of({name: array[2:] for name, array in arrays.items()})
    assert cells_in(data_in(nothing.report(tmp_path)))["status"] == []


@pytest.mark.parametrize("n_obj", [2, 6])
def test_progress_follows_the_evaluations(tmp_path, rng, n_obj):
    F, maximize = rng.random((60, n_obj)), (True,) + (False,) * (n_obj - 1)
    result = result_of(archived([F], maximize), "", Schema(1, maximize))
    volume, highest, *others = curves_in(data_in(result.report(tmp_path))).values()
    assert (
        highest[0]["y"] == [F[:x, 0].max() for x in highest[0]["x"]] and highest[0]["x"][-1] == 60
    )
    assert others[0][0]["y"] == [F[:x, 1].min() for x in others[0][0]["x"]]
    costs = np.where(maximize, -F, F)
    front = moocore.filter_dominated(costs)
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    volumes = np.array([moocore.hypervolume(costs[:x], ref=reference) for x in volume[0]["x"]])
    np.testing.assert_allclose(
        volume[0]["y"], 100 * volumes / volumes[-1], atol=5 * (n_obj > 2) + 1e-9
    )


def test_progress_from_a_history_and_without_a_feasible_point(tmp_path):
    curves = curves_in(data_in(result_with([EVEN + 1, EVEN]).report(tmp_path)))
    assert curves["Lowest f2"] == [{"x": [10, 20, 100], "y": [1, 0, 0]}]
    curves = curves_in(data_in(recorded(EVEN, G=np.array([[3, 4, 1, 2, 1.0]]).T).report(tmp_path)))
    assert curves == {"Least violation": [{"x": [1, 3, 5], "y": [3, 1, 1]}]}


def test_a_page_that_is_full_keeps_the_front_and_says_what_it_lacks(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(_runs, "MOST_POINTS", 20)
    monkeypatch.setattr(_designs, "MOST_VARIABLES", 2)
    F = np.vstack([2 + rng.random((90, 2)), EVEN, 2 + rng.random((5, 2))])
    path = recorded(F, np.zeros((100, 3)), extras={90: {"log": "x" * 6_000_000}}).report(tmp_path)
    cells, text = cells_in(data_in(path)), path.read_text("utf-8")
    assert len(cells["f1"]) == 20 and cells["f1"][:5] == list(EVEN[:, 0]) and "x3" not in cells
    assert "20 of 100 points" in text and "first 2 of 3 variables" in text
    assert "The output log is too large" in text and "log" not in cells
    path = result_of(block([EVEN] * 9)).report(tmp_path)
    assert "first 4 of 9 runs" in path.read_text("utf-8")
    assert set(cells_in(data_in(path))["seed"]) == {0, 1, 2, 3}


def test_a_study_shares_the_room_among_its_algorithms(monkeypatch):
    monkeypatch.setattr(_study_fronts, "_CELLS_IN_ALL", 3 * 20)
    results = results_with({("p", name): block([EVEN] * 3) for name in "ab"}, {"p": EVEN})
    fronts = _study_fronts.fronts_of(results, "p", {"a": 5, "b": 5})
    cells = cells_in(fronts.data)
    assert {*zip(cells["algorithm"], cells["seed"], strict=True)} == {
        (a, s) for a in "ab" for s in (0, 1)
    }
    assert fronts.notes == ["These are from each algorithm's first 2 runs."]


def test_a_loaded_study_with_imported_runs(tmp_path):
    results = jm.load(shutil.copytree(ROOT / "tests/study/format-1-imported", tmp_path / "study"))
    for key, result in results.items():
        cells, table = cells_in(data_in(result.report(tmp_path))), result.to_frame()
        assert (len(table.columns) == 3) == (key in results.imported)
        for title in table.columns[1:]:
            wanted = table[title].tolist()
            is_text = isinstance(cells[title][0], str)
            assert sorted(cells[title]) == sorted(map(str, wanted) if is_text else wanted)


def test_bad_arguments_are_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=r"into a folder, but .*file is a file"):
        recorded(EVEN).report(tmp_path / "file")
    with pytest.raises(TypeError, match="folder must be a path, not None"):
        recorded(EVEN).report(None)
    with pytest.raises(ValueError, match='keep="scores"'):
        result_of(block(np.zeros((1, 0, 2)))).report(tmp_path)


@pytest.mark.parametrize("lines", [0, 1, 6])
def test_the_command_takes_a_journal_that_is_being_written(cli, tmp_path, lines):
    whole = JOURNAL.read_bytes().splitlines(keepends=True)
    text = b"".join(whole[:lines]) + whole[lines][:30] * bool(lines)
    (journal := tmp_path / "run.jsonl").write_bytes(text)
    assert cli("report", journal)[:2] == (0, f"Wrote {tmp_path / 'run.html'}\n")
    assert journal.read_bytes() == text and len([*tmp_path.iterdir()]) == 2
    page = (tmp_path / "run.html").read_text("utf-8")
    assert ("No evaluation has returned yet" in page) == (lines < 2) and "start points" not in page
    if lines > 1:
        cells, table = cells_in(data_in(tmp_path / "run.html")), jm.read_journal(journal)
        assert len(table) == 5
        for title in ("wood", "span", "mass"):
            assert sorted(cells[title]) == sorted(table[title])


def test_a_journals_page_warns_of_noise_and_of_start_points(cli, tmp_path):
    first, *others = JOURNAL.read_text().splitlines()
    header = json.loads(first)
    header["problem"]["fingerprint"]["remeasure"], header["settings"]["start"] = 4, "0123"
    (tmp_path / "run.html").write_text("\n".join([json.dumps(header), *others]))
    assert cli("report", tmp_path / "run.html")[0] == 0
    page = (tmp_path / "run.html.html").read_text("utf-8")
    assert "lucky draws" in page and "had start points" in page


def test_the_command_takes_a_folder_for_the_page_and_names_mistakes(cli, tmp_path):
    assert cli("report", JOURNAL, "--out", tmp_path / "out")[0] == 0
    assert len(cells_in(data_in(tmp_path / "out/report.html"))["mass"]) == len(
        jm.read_journal(JOURNAL)
    )
    (tmp_path / "notes.txt").write_text("notes")
    for arguments, message in (
        ([JOURNAL, "--baseline", "a"], "are for a results folder"),
        ([tmp_path / "notes.txt"], "not a jaxmoea journal"),
        ([tmp_path / "absent"], "not a jaxmoea results folder or journal"),
    ):
        status, _, error = cli("report", *arguments)
        assert status == 1 and message in error
