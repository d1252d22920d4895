import sys

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from experiments import a100
from experiments.default import comparison
from experiments.default.suites import Case
from experiments.papers import jmetal
from experiments.papers.__main__ import PAPERS, main
from experiments.readings import fit
from experiments.readings.__main__ import SWEEPS
from experiments.speed import against_peers


@pytest.mark.every_algorithm
@pytest.mark.parametrize("paper", PAPERS)
def test_the_quick_form_of_each_paper(paper, tmp_path):
    main([paper, "--quick", "--runs", str(tmp_path)])
    summary = tmp_path / f"{paper}-quick" / "summary"
    cells = pd.read_csv(summary / "comparison.csv")
    printed = cells.dropna(subset="ratio")
    assert "grad-moead" in set(cells["algorithm"]) and len(printed) >= 12
    np.testing.assert_allclose(printed["ratio"], printed["ours"] / printed["printed"], rtol=1e-3)
    # Runs this short cannot match the printed values, so the comparison must say so.
    assert "miss" in set(cells["verdict"]) and list(summary.glob("*.png"))


@pytest.mark.every_algorithm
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


@pytest.mark.every_algorithm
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


@pytest.mark.integration
def test_the_default_is_scored_as_a_share_of_the_best_peer(tmp_path):
    case = Case("RE", "re21", 600, ("nsga2",))
    outcome = comparison.compared(tmp_path, ["No survey"], case)
    assert 0.95 < outcome.worst <= outcome.share < 1.2 and len(list(tmp_path.iterdir())) == 3
    behind = outcome._replace(share=0.985)
    row = "| RE, held out | 2 | 1 | 1 | 100.0% | 98.5%, re21 |"
    assert row in comparison.summary([behind, outcome._replace(share=1.015)])
    assert "re21 | nsga2 | 98.50%" in comparison.losses([behind])
    assert "No survey" in comparison.ablation([outcome])


@pytest.mark.integration
def test_the_benchmark_runs_beside_pygmo():
    pytest.importorskip("pygmo", reason="pygmo has wheels for Linux only")
    assert against_peers.single_run(quick=True).count("×") == 2
    assert "| twice moocore, and 1 ms | 1× | **" in against_peers.waits(
        [sys.executable], quick=True
    )


def test_kernel_launches_are_counted_through_loops():
    hlo = """
%inner (p: f32[]) -> f32[] {
  %a = f32[] fusion(%p), calls=%fused
  ROOT %b = f32[] custom-call(%a)
}
%idle (p: f32[]) -> f32[] {
  ROOT %p = f32[] parameter(0)
}
%generation (p: f32[]) -> f32[] {
  %c = f32[] while(%p), condition=%idle, body=%inner, backend_config={"known_trip_count":{"n":"10"}}
  %d = f32[] while(%c), condition=%idle, body=%inner
  ROOT %e = f32[] conditional(%d), branch_computations={%idle, %inner}
}
ENTRY %main (p: f32[]) -> f32[] {
  ROOT %f = f32[] while(%p), condition=%idle, body=%generation
}
"""
    assert a100.count_launches(hlo) == (4, 22, 1)
    assert a100.count_launches(hlo, max) == (6, 24, 1)
