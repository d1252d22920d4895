import shutil
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm

STUDY = {
    "problems": [{"name": "zdt1", "n_var": 5}],
    "algorithms": ["nsga2"],
    "seeds": 3,
    "pop_size": 12,
}
SCORES = ["hv", "igd", "igd_plus", "gd", "epsilon", "spread"]


@pytest.fixture
def folder(tmp_path):
    jm.run_study(STUDY, tmp_path / "results")
    return tmp_path / "results"


@pytest.fixture
def tank(tmp_path):
    """A stored folder whose problem minimizes mass and maximizes volume."""
    return shutil.copytree(Path(__file__).with_name("format-1-imported"), tmp_path / "results")


def written(fronts, layout, place):
    table = pd.concat(
        [pd.DataFrame(F, columns=["f1", "f2"]).assign(n=n) for n, F in enumerate(fronts)]
    )
    if layout == "files":
        for n, F in enumerate(fronts):
            np.savetxt(place / f"{n}.txt", F)
        return sorted(place.glob("*.txt"))
    if layout == "gaps":
        (place / "all.txt").write_text(
            "\n".join("".join(f"{a} {b}\n" for a, b in F) for F in fronts)
        )
    elif layout == "names":
        table.assign(x=1).rename(columns={"n": "Run"}).iloc[:, ::-1].to_csv(
            place / "all.txt", index=False
        )
    else:
        table.to_csv(place / "all.txt", sep=";", decimal=",", index=False, header=False)
    return [place / "all.txt", *["--run-column", 3] * (layout == "column")]


@pytest.mark.parametrize("layout", ["files", "gaps", "names", "column"])
def test_the_same_fronts_get_the_same_scores(cli, folder, tmp_path, layout):
    own = jm.load(folder)["zdt1", "nsga2"]
    with_dominated = [np.vstack([own.F[run, own.mask[run]], [9, 9]]) for run in range(3)]
    status, said, errors = cli(
        "import", folder, *written(with_dominated, layout, tmp_path), "--algorithm", "theirs"
    )
    assert status == 0 and "Imported 3 runs" in said, errors
    runs = pd.read_csv(folder / "runs.csv")
    assert runs["imported"].tolist() == [False] * 3 + [True] * 3
    np.testing.assert_allclose(runs[SCORES][3:], runs[SCORES][:3], rtol=1e-5)


def test_a_study_goes_on_beside_its_imports_and_neither_replaces_the_other(folder, tmp_path):
    files = written([[[0, 1], [1, 0]], [[0.25, 0.5]]], "files", tmp_path)
    jm.import_runs(folder, files, algorithm="spea2")
    for label, cause in (("spea2", "--replace"), ("nsga2", "its own")):
        with pytest.raises(jm.StoreError, match=cause):
            jm.import_runs(folder, files, algorithm=label, replace=label == "nsga2")
    with pytest.raises(jm.StoreError, match="holds imported runs"):
        jm.run_study(STUDY | {"algorithms": ["spea2"]}, folder)
    jm.import_runs(folder, files[1], algorithm="spea2", replace=True)
    jm.run_study(STUDY | {"seeds": 4}, folder)
    results = jm.load(folder)
    assert results.imported == {("zdt1", "spea2")} and len(results["zdt1", "nsga2"]) == 4
    assert results["zdt1", "spea2"].front()[1].tolist() == [[0.25, 0.5]]


@pytest.mark.parametrize(
    ("text", "more", "cause"),
    [
        ("0.1 0.2 0.3\n", [], "3 columns of numbers, but 2 objectives"),
        ("f1,cost\n0.1,0.2\n", [], "but none 'f2'"),
        ("", [], "bad.txt"),
        ("0.1 0.2\n", ["--problem", "zdt2"], "no problem 'zdt2'"),
    ],
)
def test_one_bad_file_imports_nothing(cli, folder, tmp_path, text, more, cause):
    (tmp_path / "bad.txt").write_text(text)
    before, good = (folder / "manifest.json").read_bytes(), written([[[0, 1]]], "gaps", tmp_path)
    status, _, errors = cli(
        "import", folder, *good, tmp_path / "bad.txt", "--algorithm", "x", *more
    )
    assert status and cause in errors and (folder / "manifest.json").read_bytes() == before


def test_a_larger_front_is_warned_of_and_an_empty_run_counts(folder, tmp_path):
    files = written([jm.problems.ZDT1().pareto_front(50), [[np.nan] * 2]], "files", tmp_path)
    with pytest.warns(RuntimeWarning) as caught:
        runs = jm.import_runs(folder, files, algorithm="theirs").to_frame()
    assert "has 50 points" in str(caught[-1].message) and runs["hv"].iloc[-1] == 0


def test_the_stored_sample_pools_its_imports_with_maximized_objectives(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-1-imported"), tmp_path / "results")
    results = jm.load(folder)
    assert results.imported == {("tank", "other")}
    assert results["tank", "other"].front(1)[1].tolist() == [[1, 20], [3, 90]]
    assert set(results["tank", "nsga2"].to_frame()["metal"]) == {"steel"}
    (tmp_path / "front.csv").write_text("volume,mass\n-500,2\n")
    with pytest.warns(RuntimeWarning, match="--negated"):
        jm.import_runs(folder, tmp_path / "front.csv", algorithm="third")
    again = {"algorithm": "third", "negated": True, "replace": True}
    results = jm.import_runs(folder, tmp_path / "front.csv", **again)
    fronts = [r.front(n)[1] * [1, -1] for r in results.values() for n in range(len(r))]
    pooled = moocore.filter_dominated(np.vstack(fronts))
    assert [2, -500] in pooled.tolist()
    scaled = ((F - pooled.min(axis=0)) / np.ptp(pooled, axis=0) for F in fronts)
    wanted = [moocore.hypervolume(F, ref=[1.1, 1.1]) for F in scaled]
    np.testing.assert_allclose(results.to_frame()["hv"], wanted, rtol=1e-4)


def test_files_with_their_columns_in_different_orders_need_names(tank, tmp_path):
    (first := tmp_path / "first.csv").write_text("f1,f2\n1,20\n")
    (second := tmp_path / "second.csv").write_text("f2,f1\n90,3\n")
    with pytest.raises(ValueError, match="names to --columns"), pytest.warns(match="took its"):
        jm.import_runs(tank, [first, second], algorithm="x")
    runs = jm.import_runs(tank, [first, second], algorithm="x", columns=["f1", "f2"])["tank", "x"]
    assert runs.F.tolist() == [[[1, 20]], [[3, 90]]]


def test_a_result_file_gives_a_run_for_its_snapshots_and_must_fit_the_problem(tank, tmp_path):
    head = "# Version=5\n# NumberOfVariables=1\n# NumberOfObjectives=2\n# Objective.2.Definition="
    entries = "//NFE=10\n0.5 9 10\n#\n//NFE=20\n0.5 2 50\n#\n//NFE=10\n#\n//NFE=20\n#\n"
    (path := tmp_path / "runs.set").write_text(f"{head}Maximize\n{entries}")
    with pytest.warns(RuntimeWarning, match="snapshots of 2 runs"):
        runs = jm.import_runs(tank, path, algorithm="x")["tank", "x"]
    assert runs.mask.tolist() == [[True], [False]] and runs.F[0].tolist() == [[2, 50]]
    path.write_text(f"{head}Minimize\n0.5 2 -50\n#\n")
    with pytest.raises(ValueError, match="--negated"):
        jm.import_runs(tank, path, algorithm="y")
    runs = jm.import_runs(tank, path, algorithm="y", negated=True)["tank", "y"]
    assert runs.F.tolist() == [[[2, 50]]]
