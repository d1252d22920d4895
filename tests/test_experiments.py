import re
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import jaxmoea as jm
from experiments import hlo_costs
from experiments.default import comparison, peer_scores
from experiments.default.suites import Case
from experiments.papers import jmetal
from experiments.papers.__main__ import PAPERS, main
from experiments.papers.comparison import compared
from experiments.racing import our_runs
from experiments.readings import fit
from experiments.readings.__main__ import SWEEPS
from experiments.speed import against_peers
from tests.helpers import median_hypervolume

# How many points of ZDT1's front each paper measures from, and whether in jMetal's way.
IGD_FORMS = {
    "pa-lambda": (1001, True),
    "apa": (1001, True),
    "mohaea": (500, False),
    "idmea": (100, False),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("paper", PAPERS)
def test_the_quick_form_of_each_paper_reports_the_igd_of_its_stored_runs(paper, tmp_path):
    main([paper, "--quick", "--runs", str(tmp_path)])
    results, summary = jm.load(folder := tmp_path / f"{paper}-quick"), folder / "summary"
    cells = pd.read_csv(summary / "comparison.csv").query("indicator == 'igd'")
    assert "grad-moead" in set(cells["algorithm"]) and list(summary.glob("*.png"))
    count, as_jmetal = IGD_FORMS[paper]
    f1 = np.linspace(0, 1, count)

    def igd(F):
        gaps = cdist(np.column_stack([f1, 1 - np.sqrt(f1)]), F).min(axis=1)
        return np.linalg.norm(gaps) / count if as_jmetal else gaps.mean()

    for cell in cells.itertuples():
        runs = results["zdt1", cell.algorithm]
        values = pd.Series([igd(runs.front(run)[1]) for run in range(len(runs))])
        assert cell.ours == pytest.approx(values.agg(cell.statistic), rel=1e-3)


@pytest.mark.parametrize(
    ("indicator", "ours", "verdict"),
    # For paλ on ZDT1, its paper prints a hypervolume of 0.6412 and an IGD of 5.797e-4.
    [("hv", 0.63, "met"), ("hv", 0.627, "miss"), ("igd", 7.2e-4, "met"), ("igd", 7.3e-4, "miss")],
)
def test_a_figure_is_judged_against_the_printed_one(indicator, ours, verdict):
    runs = {"problem": "zdt1", "algorithm": "pal-moead", indicator: [0, ours, 1]}
    cell = compared(PAPERS["pa-lambda"], pd.DataFrame(runs)).iloc[0]
    printed = {"hv": 0.6412, "igd": 5.797e-4}[indicator]
    assert (cell["ours"], cell["printed"], cell["verdict"]) == (ours, printed, verdict)
    assert cell["ratio"] == pytest.approx(ours / printed)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["apal-moead", "myde", "idmea"])
def test_readings_are_scored_against_the_printed_column(name):
    sweep = SWEEPS[name]
    runs = pd.concat(fit.scored_runs(sweep, quick=True))
    rows = fit.fits(sweep.paper, runs).splitlines()[2:]
    assert [row.split(" | ")[0][2:] for row in rows] == list(sweep.readings)
    assert all("| 0 of " in row and "igd on zdt1" in row for row in rows)
    # The first row stands for the built-in algorithm, so it must give that one's runs.
    column, ours = next(iter(sweep.readings[fit.OURS].items()))
    quick = {"problems": ["zdt2"], "pop_size": 12, "evaluations": 3000}
    with jax.enable_x64():
        results = jm.sweep(algorithms={"theirs": column, "ours": ours}, **quick)
    np.testing.assert_allclose(results["zdt2", "ours"].F, results["zdt2", "theirs"].F, atol=1e-6)


def test_a_gap_counts_both_directions_alike():
    assert fit.gap([2, 0.5]) == "100.00%" and fit.gap([1, 1.21]) == "10.00%"


@pytest.mark.exhaustive
def test_the_references_for_zdt3_and_zdt6_give_the_printed_igd_of_plain_moead():
    algorithm = {"name": "moead-de", "crossover": {"rate": 0.25}}
    results = jm.sweep(["zdt3", "zdt6"], [algorithm], pop_size=25, evaluations=25_000, seeds=5)
    for problem, printed in (("zdt3", 2.0143e-3), ("zdt6", 3.6948e-4)):
        igd = jmetal.score(results, problem)["moead-de"]["igd"]
        assert np.median(igd) == pytest.approx(printed, rel=0.01)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("wfg4", [0.083, 0], [2, 3.99655]), ("dtlz4", [0.0222, 0, 0], [1, 0.98884, 0.98884])],
)
def test_references_on_a_grid_have_the_extents_of_jmetals_files(name, low, high):
    front = jmetal.reference_front(name)
    np.testing.assert_allclose([front.min(axis=0), front.max(axis=0)], [low, high], atol=3e-3)


@pytest.mark.exhaustive
def test_the_default_is_scored_as_a_share_of_the_best_peer(tmp_path):
    case = Case("RE", "re21", 600, ("nsga2",))
    outcome = comparison.compared(tmp_path, ["No survey"], case)
    assert 0.95 < outcome.worst <= outcome.share < 1.2 and len(list(tmp_path.iterdir())) == 3
    behind = outcome._replace(share=0.985)
    row = "| RE, held out | 2 | 1 | 1 | 100.0% | 98.5%, re21 |"
    assert row in comparison.summary([behind, outcome._replace(share=1.015)])
    assert "re21 | nsga2 | 98.50%" in comparison.losses([behind])
    assert "No survey" in comparison.ablation([outcome])


def test_recorded_scores_of_peers_serve_only_the_case_that_they_are_of(tmp_path, monkeypatch):
    monkeypatch.setattr(peer_scores, "RECORD", tmp_path / "scores.json")
    front = np.array([[0, 30], [1, 20], [2, 10.0]])
    monkeypatch.setattr(peer_scores, "peer_front", lambda *_: front)
    case = Case("RE", "re21", 600, ("nsga2",))
    assert peer_scores.recorded(case) is None
    peer_scores.record({case: peer_scores.measured(tmp_path, case)})
    scores = peer_scores.recorded(case)
    # Three steps on the unit square, with the reference at 1.1.
    area = 0.5 * 0.1 + 0.5 * 0.6 + 0.1 * 1.1
    assert [*scores.volumes["nsga2"], scores.hypervolume(front)] == pytest.approx([area] * 4)
    assert peer_scores.recorded(case._replace(evaluations=700)) is None
    assert peer_scores.recorded(case._replace(peers=("gde3",))) is None


def test_our_lead_is_the_peers_median_time_over_ours(monkeypatch):
    clock = iter(np.cumsum([0, 0.25] * 14))
    monkeypatch.setattr(against_peers, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    monkeypatch.setattr(against_peers.peers, "pygmo_run", lambda work, seed: None)
    monkeypatch.setattr(
        against_peers, "our_runs", lambda work, seeds: (0.02 * (1 + seeds[0]), None)
    )
    assert against_peers.single_run(quick=True).count("| 80 ms | 250 ms | 3.1× |") == 2


@pytest.mark.exhaustive
@pytest.mark.parametrize("work", against_peers.WORKLOADS[:2], ids=str)
def test_pygmo_is_given_the_same_job_as_we_are(work):
    pytest.importorskip("pygmo", reason="pygmo has wheels for Linux only")
    theirs = [against_peers.peers.pygmo_run(work, seed) for seed in range(5)]
    problem, ours = jm.problems.ZDT1(), our_runs(work, 5)[1]
    wanted = median_hypervolume(problem, theirs)
    assert median_hypervolume(problem, ours) == pytest.approx(wanted, rel=0.02)


@pytest.mark.exhaustive
def test_the_table_of_waits_gives_their_time_over_ours():
    rows = against_peers.waits([sys.executable], quick=True).splitlines()[2:]
    assert rows
    for row in rows:
        lead, times = row.split(" | ")[-2:]
        ours, theirs = (
            float(n) / (1e3 if ms else 1) for n, ms in re.findall(r"(\S+) (m?)s", times)
        )
        assert float(lead.strip("*×")) == pytest.approx(theirs / ours, rel=0.11, abs=0.01)


def test_kernel_launches_are_counted_through_loops():
    hlo = """
%inner (p: f32[]) -> f32[] {
  %a = f32[] fusion(%p), calls=%fused, backend_config={"exec_time_us":2.5}
  ROOT %b = f32[1000,419] custom-call(%a)
}
%idle (p: f32[]) -> f32[] {
  ROOT %p = f32[] parameter(0)
}
%generation (p: f32[]) -> f32[] {
  %c = f32[] while(%p), condition=%idle, body=%inner, backend_config={"known_trip_count":{"n":"10"}}
  %d = f32[] while(%c), condition=%idle, body=%inner
  %s = f32[] while(%d), condition=%idle, body=%inner, metadata={op_name="steps/while"}
  ROOT %e = f32[] conditional(%d), branch_computations={%idle, %inner}
}
ENTRY %main (p: f32[]) -> f32[] {
  ROOT %f = f32[] while(%p), condition=%idle, body=%generation
}
"""
    # A turn of `inner` is a kernel of 2.5 µs, and a launch that moves 1 µs worth of memory.
    assert hlo_costs.cost_of(hlo, min, steps=5) == (pytest.approx(16 * 4.5), 32)
    assert hlo_costs.cost_of(hlo, max, steps=5) == (pytest.approx(17 * 4.5), 34)
    assert hlo_costs.longest_loop(hlo) == 10


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["svm", "welded-beam"])
def test_optuna_is_given_the_same_model_and_constraints_as_we_are(name):
    from experiments.costly import optuna_runs, tasks

    seen = []
    task = tasks.task(name)
    spied = task._replace(model=lambda design: seen.append(design) or task.model(design))
    front = optuna_runs.front_of(spied, "RandomSampler", 0, 30)
    problem = task.problem()
    X = problem.points(seen)
    F = np.asarray(problem.evaluate(X))[(np.asarray(problem.constraints(X)) <= 0).all(axis=1)]
    assert tasks.score(name, front) == pytest.approx(tasks.score(name, F), rel=1e-4)
    assert 0 < tasks.score(name, front) < 1
