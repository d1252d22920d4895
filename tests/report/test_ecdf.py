"""Targets reached, against their definition in plain NumPy."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import report
from jaxmoea.engine._result import result_of
from tests.helpers import BOX, SMALL
from tests.report.made_up import archived, block, line, results_with

TARGETS = 10 ** (-np.arange(51) / 10)
FRONT = line(np.linspace(0, 1, 9))
NASTY = r"_<script>$\bad$ & co"


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    plt.close("all")


def volume(F, ref=1.0):
    """In two objectives, strip by strip."""
    F = F[(ref > F).all(axis=1)]
    F = F[np.argsort(F[:, 0])]
    return np.sum(np.diff(F[:, 0], append=ref) * (ref - np.minimum.accumulate(F[:, 1])))


def approaching(rng, length, pace):
    """A run's evaluations in order, which come ever closer to the line."""
    return (
        line(rng.random(length)) + 2 * rng.random((length, 1)) * pace ** np.arange(length)[:, None]
    )


def shares_by_definition(runs, end, best, ref=1.0, targets=TARGETS):
    """For each run and each budget from 1 to `end`."""
    measured = {round(10 ** (k / 20)) for k in range(100)}
    shares = np.zeros((len(runs), end))
    for run, F in enumerate(runs):
        for budget in sorted(b for b in measured | {len(F)} if b <= len(F)):
            shares[run, budget - 1 :] = np.mean((best - volume(F[:budget], ref)) / best < targets)
    return shares


def area_under(shares):
    widths = np.diff(np.log(np.arange(1, shares.shape[-1] + 1)))
    return shares[..., :-1] @ widths / widths.sum()


def heights(curve, end):
    assert curve.get_drawstyle() == "steps-post"
    return curve.get_ydata()[np.searchsorted(curve.get_xdata(), np.arange(1, end + 1), "right") - 1]


@pytest.fixture
def runs(rng):
    """Of different lengths, and with more runs on one problem than on the other."""
    plans = {("p", "slow"): (0.99, [300, 250, 90]), ("p", NASTY): (0.9, [120, 120])}
    plans |= {
        ("q", "slow"): (0.995, [200]),
        ("q", NASTY): (0.95, [150]),
        ("r", "slow"): (0.5, [50]),
    }
    return {key: [approaching(rng, n, pace) for n in ns] for key, (pace, ns) in plans.items()}


def results_of(runs, scale=(1, 1), front=FRONT):
    maximize = tuple(np.less(scale, 0).tolist())
    blocks = {key: archived([F * scale for F in each], maximize) for key, each in runs.items()}
    return results_with(
        blocks, dict.fromkeys("pqr", None if front is None else front * scale), maximize
    )


@pytest.mark.parametrize("scale", [(1, 1), (1e4, -0.01)])
def test_the_curves_the_areas_and_the_ranks_follow_the_definition(runs, scale):
    results = results_of(runs, scale)
    shares = {key: shares_by_definition(each, 300, volume(FRONT)) for key, each in runs.items()}
    means = {a: np.mean([shares[p, a].mean(axis=0) for p in "pq"], axis=0) for a in ("slow", NASTY)}
    plot = report.plot_ecdf(results)
    assert [text.get_text() for text in plot.get_legend().get_texts()] == list(means)
    assert plot.get_xscale() == "log" and plot.get_xlim() == (1, 300)
    for curve, wanted, median in zip(plot.lines, means.values(), (225, 120), strict=True):
        np.testing.assert_allclose(heights(curve, 300), wanted)
        assert curve.get_xdata()[curve.get_markevery()].tolist() == [median]
    areas, every = report.ecdf_areas(results), np.vstack(list(shares.values()))
    np.testing.assert_allclose(areas["hv_area"], area_under(every))
    np.testing.assert_allclose(areas["reached"], every[:, -1])
    assert report.friedman_ranks(areas, "hv_area").ranks == {NASTY: 1, "slow": 2}
    table = report.ecdf_table(results)
    assert list(table["rank"].items()) == [(NASTY, 1), ("slow", 2)]
    np.testing.assert_allclose(table["hv_area"], [area_under(means[a]) for a in table.index])


@pytest.mark.parametrize("end", [40, 1000])
def test_one_problem_with_other_targets_and_another_budget(runs, end):
    targets = np.array([0.5, 0.1])
    table = report.ecdf_table(results_of(runs), "p", targets=targets, evaluations=end)
    for name, row in table.iterrows():
        shares = shares_by_definition(runs["p", name], end, volume(FRONT), 1, targets).mean(axis=0)
        np.testing.assert_allclose(row[["hv_area", "reached"]], [area_under(shares), shares[-1]])


def test_without_a_true_front_the_best_that_was_found_is_the_reference(runs):
    runs = {key: each for key, each in runs.items() if key[0] == "p"}
    results = results_of(runs, front=None)
    pooled = results.reference_front("p")
    scaled = lambda F: (F - pooled.min(axis=0)) / np.ptp(pooled, axis=0)
    every = [scaled(F) for each in runs.values() for F in each]
    best = max(volume(F, 1.1) for F in every)
    assert best > volume(scaled(pooled), 1.1)
    wanted = area_under(shares_by_definition(every, 300, best, 1.1))
    for given in (results, {name: results["p", name] for name in results.algorithms}):
        np.testing.assert_allclose(report.ecdf_areas(given)["hv_area"], wanted)


def with_history(fronts, **more):
    fronts = np.array(fronts)[None]
    history = {"evaluations": np.array([[10, 20, 50, 100]]), "F": fronts}
    history |= {"mask": np.ones(fronts.shape[:3], bool)}
    return block(fronts[:, -1]) | {f"history.{name}": a for name, a in (history | more).items()}


ANSWERS = [FRONT + gap for gap in (0.3, 0.01, 0.2, 0.001)]


def test_a_history_counts_its_best_answer_so_far_and_is_used_for_all_if_one_lacks_an_archive():
    volumes = np.array([[volume(F) for F in ANSWERS]])
    whole = with_history(ANSWERS, hv=volumes)
    scores = {name: a for name, a in whole.items() if name not in ("history.F", "history.mask")}
    blocks = {"fronts": whole, "scores": scores, "both": archived([FRONT]) | whole}
    blocks["no answers"] = scores | {name: whole[name][:, :0] for name in ("F", "mask")}
    plot = report.plot_ecdf(results_with({("p", k): b for k, b in blocks.items()}, {"p": FRONT}))
    reached = np.mean(1 - volumes.T / volume(FRONT) < TARGETS, axis=1)
    wanted = np.repeat([0, *reached[[0, 1, 1, 3]]], [9, 10, 30, 50, 1])
    assert len(plot.lines) == 4 and reached[2] < reached[1]
    for curve in plot.lines:
        np.testing.assert_allclose(heights(curve, 100), wanted)
    with pytest.raises(ValueError, match="no history of their fronts"):
        report.plot_ecdf(results_with({("p", "a"): scores}, {"p": FRONT}, reference=2))


def test_many_objectives_are_estimated(rng):
    """Boxes from the corner have known volumes."""
    gaps = np.array([0.5, 0.1, 0.03])
    F = 1 - (1 - gaps[:, None]) ** (1 / 6) * np.full(6, 0.5)
    front = np.vstack([np.full(6, 0.5), 1 - np.eye(6)])
    blocks = {("p", "a"): archived([F], (False,) * 6)}
    results = results_with(blocks, {"p": front}, (False,) * 6)
    curve = report.plot_ecdf(results, targets=[0.6, 0.4, 0.12, 0.08, 0.04, 0.02]).lines[0]
    np.testing.assert_allclose(heights(curve, 3), np.array([1, 3, 5]) / 6)


def test_a_python_model_needs_no_option():
    calls = []

    def model(x):
        calls.append([x[0], 1 - x[0] + x[1]])
        return calls[-1]

    problem = jm.Problem.from_numpy(model, *BOX, n_obj=2, front=FRONT)
    (area,) = report.ecdf_areas(jm.sweep([problem], [SMALL], evaluations=200))["hv_area"]
    wanted = area_under(shares_by_definition([np.array(calls)], 200, volume(FRONT)))
    assert 0 < area == pytest.approx(wanted[0])


def test_runs_without_a_feasible_point_reach_nothing():
    nothing = archived([FRONT]) | {"mask": np.zeros((1, 4), bool)}
    assert report.ecdf_table(result_of(nothing))["hv_area"].tolist() == [0]


def test_imported_runs_and_single_objectives_are_left_out(runs):
    blocks = {("p", "a"): archived([FRONT]), ("p", "theirs"): block([FRONT])}
    results = results_with(blocks | {("q", "a"): block([FRONT[:, :1]])}, {"p": FRONT, "q": None})
    results.imported = {("p", "theirs")}
    assert report.ecdf_areas(results)[["problem", "algorithm"]].values.tolist() == [["p", "a"]]
    with pytest.raises(ValueError, match="two or more objectives"):
        report.plot_ecdf(results, "q")


def test_mistakes_are_named(runs):
    mixed = {("p", "a"): archived([FRONT]), ("p", "b"): with_history(ANSWERS)}
    message = "of b on p have no archive, and those of a no history.*archive=True.*history=10"
    with pytest.raises(ValueError, match=message):
        report.plot_ecdf(results_with(mixed, {"p": FRONT}))
    with pytest.raises(ValueError, match=r"^The runs have no archive, and no history"):
        report.plot_ecdf(result_of(block([FRONT])))
    with pytest.raises(ValueError, match="choose one with problem="):
        report.ecdf_table(results_of({key: runs[key] for key in [("p", NASTY), ("r", "slow")]}))
    with pytest.raises(TypeError, match="Give a sweep's results"):
        report.plot_ecdf(FRONT)
    for wrong in [
        {"targets": [0]},
        {"targets": []},
        {"targets": "a"},
        {"problem": "z"},
        {"evaluations": 1},
    ]:
        with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
            report.ecdf_table(results_of(runs), **wrong)


@pytest.mark.slow
def test_the_page_has_the_curves_and_the_ranks_of_the_problems_that_allow_it(runs, tmp_path):
    blocks = {key: archived(each) for key, each in runs.items() if key[0] == "p"}
    bare = {("q", name): block([FRONT]) for _, name in blocks}
    results = results_with(blocks | bare, {"p": FRONT, "q": FRONT})
    page = report.write_report(results, tmp_path).read_text("utf-8")
    table = report.ecdf_table(results, "p")
    assert "mean over 1 of 2 problems" in page and "_<script" not in page
    shown = re.findall(r"<td>(\d)</td><td>(0\.\d+)</td>", page)
    assert shown == [(str(row.rank), f"{row.hv_area:.4f}") for row in table.itertuples()]
    stored = np.loadtxt(tmp_path / "tables" / "ecdf.csv", delimiter=",", skiprows=1, usecols=2)
    np.testing.assert_allclose(stored, table["hv_area"])
    assert (tmp_path / "figures" / "targets-ecdf.pdf").exists()
    page = report.write_report(results_with(bare, {"q": FRONT}), tmp_path / "bare")
    assert "ECDF" not in page.read_text("utf-8")
