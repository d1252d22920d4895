import gzip
import json
import lzma

import pytest

SETS = ["1 3\n3 1\n", "2 2\n0.5 3.5\n3 0.5\n1.5 2.5\n3.5 0.25\n", "5 3\n4 1\n"]


@pytest.fixture
def runs(tmp_path):
    (tmp_path / "runs").write_bytes(lzma.compress("\n".join(SETS).encode()))
    return tmp_path / "runs"


def test_pooling_is_announced_for_both_files(cli, runs, tmp_path):
    (tmp_path / "true").write_bytes(gzip.compress(b"1 3\n#\n3 1\n"))
    status, text, warning = cli(
        "score", runs, "--ref", "4,4", "--front", tmp_path / "true", "--json"
    )
    scores = json.loads(text)
    assert (status, scores["points"], scores["hv"], scores["igd"]) == (0, 9, 7.125, 0)
    assert "runs: pooled its 3 sets" in warning and "--per-set" in warning
    assert "true: pooled its 2 sets" in warning and "no point" not in warning


@pytest.mark.parametrize("flags", [(), ("--estimate",)])
def test_each_set_scores_as_it_would_alone(cli, runs, tmp_path, flags):
    (tmp_path / "true").write_text("0 3\n1 1\n3 0")
    options = ("--ref", "4,4", "--front", tmp_path / "true", "--json", *flags)
    _, text, warning = cli("score", runs, "--per-set", *options)
    for number, (points, scores) in enumerate(zip(SETS, json.loads(text), strict=True), 1):
        (tmp_path / "one").write_text(points)
        alone = json.loads(cli("score", tmp_path / "one", *options)[1])
        assert scores == pytest.approx({"set": number, **alone})
    assert "in set(s) 3, no point lies within" in warning and "pooled" not in warning


def test_sets_are_printed_as_a_table_even_if_one_is_empty(cli, tmp_path):
    (tmp_path / "runs").write_text("1 3\n3 1\n\nnan 1\n")
    _, text, warning = cli("score", tmp_path / "runs", "--ref", "4,4", "--per-set")
    assert text == "set  points  hv\n  1       2   5\n  2       0   0\n"
    assert "ignored 1 row" in warning


@pytest.mark.parametrize(
    ("options", "beyond"),
    [
        ("--ref 4,4", False),
        ("--ref 3,3", True),
        ("--ref 4,4 --maximize 2", True),
        ("--ref 4,0 --maximize 2", False),
        ("--ref 0,0 --estimate", True),
    ],
)
def test_a_reference_that_holds_no_point_is_warned_of(cli, tmp_path, options, beyond):
    (tmp_path / "front").write_text(SETS[0])
    status, _, warning = cli("score", tmp_path / "front", *options.split())
    assert status == 0 and ("no point lies within the reference" in warning) == beyond


@pytest.mark.slow
def test_run_warns_of_runs_beyond_the_reference(cli, tmp_path):
    job = "run --problem zdt1 --algorithm nsga2 --pop-size 8 --generations 1 --seeds 2"
    warning = cli(*job.split(), "--out", tmp_path)[2]
    assert "in 2 of 2 runs no point lies within the reference" in warning
    status, _, warning = cli(*job.split(), "--out", tmp_path, "--reference", 20)
    assert status == 0 and "no point" not in warning


def test_an_ideal_point_gives_r2(cli, tmp_path):
    (tmp_path / "runs").write_text("2 4\n\n2 5\n3 4\n4 3\n")
    options = ("--ideal", "1,5", "--maximize", "2", "--per-set", "--json")
    scores = json.loads(cli("score", tmp_path / "runs", *options)[1])
    # The means of max(w, 1 - w) and of w, for w between 0 and 1.
    assert [each["r2"] for each in scores] == pytest.approx([0.75, 0.5], rel=1e-3)
    status, _, error = cli("score", tmp_path / "runs", "--ref", "9,9,9", *options)
    assert status and "--ref has 3 values but --ideal has 2" in error
