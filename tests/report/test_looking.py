"""Names in tables, plots, files and a notebook's display."""

import io
from html.parser import HTMLParser

import jax
import matplotlib.pyplot as plt
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import report

pytestmark = pytest.mark.slow

COST, GAIN, WOOD = "<b>cost</b> $\\bad$", "_gain, ü", "=<i>oak</i>"
MODEL = f"""
import jax.numpy as jnp
import jaxmoea as jm

problem = jm.Problem(
    lambda d: jnp.stack([d["seed"] ** 2 + d["<wood>"], 100 * d["seed"]]),
    variables={{"seed": jm.Real(1e-2, 1, log=True), "<wood>": jm.Choice([{WOOD!r}, "ash"])}},
    objective_names={[COST, GAIN]!r},
    maximize=[False, True],
)
"""
PLANNER = jm.NSGA2(12)


@pytest.fixture(scope="module")
def problem():
    exec(MODEL, names := {})
    return names["problem"]


@pytest.fixture(scope="module")
def result(problem):
    return jm.minimize(problem, PLANNER, generations=10, seeds=[7, 3], history=1)


@pytest.fixture(scope="module")
def run(problem):
    return jm.run(problem, PLANNER, jax.random.key(0), generations=10, history=1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_the_frame_has_the_users_names_and_values(result):
    table = result.to_frame()
    assert list(table) == ["seed_", "seed", "<wood>", COST, GAIN] and set(table["<wood>"]) == {WOOD}
    np.testing.assert_allclose(table[GAIN], 100 * table["seed"], rtol=1e-5)
    np.testing.assert_array_equal(table.loc[table["seed_"] == 3, [COST, GAIN]], result.front(1)[1])


def shown(subject):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(subject._repr_html_())
    assert tags <= {"p", "table", "thead", "tbody", "tr", "th", "td"}
    return " ".join(texts)


def test_displays_keep_names_as_text(problem, result, run):
    assert f"minimize {COST}, maximize {GAIN}" in shown(problem) and WOOD in shown(problem)
    assert "2 runs" in shown(result) and f"{GAIN} ↑" in shown(result) and "120" in shown(run)
    assert "And 20 more" in shown(jm.problems.ZDT1())


@pytest.mark.parametrize("plot", ["fronts", "parallel_coordinates", "attainment", "convergence"])
def test_plots_take_a_result_a_run_or_a_dictionary(plot, result, run):
    for subject in (result, run, {COST: result, GAIN: run}):
        axes = getattr(report, f"plot_{plot}")(subject)
        axes.figure.savefig(io.BytesIO(), format="svg")
        assert axes.has_data()
    labels = [text.get_text().replace("\\$", "$") for text in axes.get_legend().get_texts()]
    assert labels == [COST, GAIN]


def test_a_result_plots_its_fronts_on_named_axes(result):
    axes = result.plot()
    drawn = np.vstack([dots.get_offsets() for dots in axes.collections])
    assert set(map(tuple, drawn)) == set(map(tuple, result.F[result.mask]))
    assert axes.get_ylabel() == GAIN


def test_convergence_on_a_users_problem_is_scored_by_the_final_front(problem):
    result = jm.minimize(problem, PLANNER, generations=10, history=1)
    evaluations, volumes = report.plot_convergence(result).get_lines()[0].get_data()
    final = result.front()[1] * [1, -1]
    fronts = (
        F[m] * [1, -1] for F, m in zip(*(result.history[k][0] for k in ("F", "mask")), strict=True)
    )
    scaled = ((F - final.min(axis=0)) / np.ptp(final, axis=0) for F in fronts)
    wanted = [moocore.hypervolume(F, ref=[1.1, 1.1]) for F in scaled]
    np.testing.assert_allclose(volumes, wanted, rtol=1e-4)
    assert evaluations.tolist() == list(range(12, 121, 12))


def test_names_reach_a_folder_and_come_back_without_the_model(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "named_model.py").write_text(MODEL, encoding="utf-8")
    arguments = "run --problem named_model.py:problem --algorithm nsga2 --pop-size 12 --out out"
    status, _, errors = cli(*arguments.split(), "--evaluations", 120)
    assert status == 0, errors
    (tmp_path / "named_model.py").unlink()
    written, (loaded,) = pd.read_csv("out/fronts.csv"), jm.load("out").values()
    assert set(written["<wood>"]) == {f"'{WOOD}"} and set(loaded.to_frame()["<wood>"]) == {WOOD}
    np.testing.assert_allclose(written[GAIN], [100 * d["seed"] for d in loaded.designs()], 1e-5)


def test_convergence_draws_the_median_of_an_even_number_of_runs():
    history = {"evaluations": np.array([[10, 20]] * 2), "igd": np.array([[np.inf, 1], [4, 2]])}
    assert report.plot_convergence(history, "igd").get_lines()[0].get_ydata().tolist() == [
        np.inf,
        1.5,
    ]


def test_several_results_need_labels(result):
    for arguments in ([[result, result]], [result, result]):
        with pytest.raises(TypeError, match="as a dictionary"):
            report.plot_fronts(*arguments)
