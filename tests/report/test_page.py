import re
from base64 import b64encode

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import report
from jaxmoea.report import _figures
from jaxmoea.report._front_plots import attainment_surface
from tests.report.made_up import block, line, results_with

NASTY = r"_<script>$\bad$ & co"


@pytest.fixture(scope="module")
def results():
    problems = [
        {"name": "zdt1", "n_var": 5},
        {"name": "dtlz2", "n_var": 4},
        {"name": "welded-beam", "label": NASTY},
    ]
    algorithms = [
        {"name": "mohaea", "label": NASTY},
        {"name": "mohaea", "operators": ["sbx", "uniform", "shrink"], "label": "other"},
    ]
    return jm.sweep(problems, algorithms, pop_size=12, generations=20, seeds=3, history=10)


@pytest.mark.exhaustive
def test_the_page_is_self_contained_and_keeps_labels_as_text(results, tmp_path):
    page = report.write_report(results, tmp_path).read_text()
    assert "_<script" not in page and "&lt;script&gt;" in page and "pooled front" in page
    markup = re.sub(r"<script>.*?</script>", "", page, flags=re.S)
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', markup)
    )
    kinds = {path.stem.rsplit("-", 1)[1] for path in (tmp_path / "figures").iterdir()}
    assert kinds == {"fronts", "parallel", "comparison", "rates", "weights", "ranks", "ecdf"}
    assert {path.name for path in tmp_path.glob("tables/hv[.-]*")} == {
        "hv.md",
        "hv.tex",
        "hv.csv",
        "hv-tests.csv",
    }


@pytest.mark.exhaustive
def test_plots_draw_on_the_axes_they_are_given(results):
    result, (_, panels) = results["zdt1", "other"], plt.subplots(1, 6)
    drawn = [
        report.plot_fronts(result, ax=panels[0]),
        report.plot_convergence({NASTY: result}, "igd", ax=panels[1]),
        report.plot_attainment({"a": result}, ax=panels[2]),
        report.plot_rates(result, ax=panels[3]),
        report.plot_weights(jm.weights.lattice(5, 2), ax=panels[4]),
        report.plot_critical_difference(report.friedman_ranks(results.to_frame()), ax=panels[5]),
    ]
    assert drawn == list(panels) and report.plot_fronts(results["dtlz2", "other"]).name == "3d"
    np.testing.assert_array_equal(panels[0].collections[0].get_offsets(), result.F[result.mask])
    np.testing.assert_allclose(
        panels[1].lines[0].get_ydata(), np.median(result.history["igd"], axis=0)
    )
    assert panels[1].get_legend().get_texts()[0].get_text() == NASTY
    plt.close("all")


@pytest.mark.slow
def test_the_page_has_the_baseline_and_moving_weights_above_the_lesser_scores(tmp_path):
    even, noise = line(np.linspace(0.1, 0.9, 6)), np.arange(5)[:, None, None] / 1000
    blocks = {
        ("p", NASTY): block(even + noise, np.stack([even, even**2])),
        ("p", "still"): block(even + noise + 0.1, np.stack([even, even])),
    }
    results = results_with(blocks, {"p": line([0.0, 0.5, 1.0])}, report={"baseline": NASTY})
    page = report.write_report(results, tmp_path).read_text("utf-8")
    titles = ["Hypervolume", "IGD", "Area under the ECDF", "p", "IGD+"]
    assert re.findall(r"<h2[^>]*>(.*)</h2>", page)[:5] == titles
    assert '<span class="mark">−</span>' in page and "<td>0/1/0</td>" in page
    assert "_<script" not in page and "best known" not in page and "paths in the median" in page
    (animation,) = tmp_path.glob("figures/*.gif")
    assert re.findall(r"image/gif;base64,([^\"]*)", page) == [
        b64encode(animation.read_bytes()).decode()
    ]


@pytest.mark.slow
def test_a_lone_run_is_not_scored_against_itself(tmp_path, monkeypatch):
    even, plotted = line(np.linspace(0.1, 0.9, 6)), []

    def plot(histories, name, ax):
        plotted.append(name)
        report.plot_convergence(histories, name, ax=ax)

    monkeypatch.setattr(_figures, "plot_convergence", plot)
    lone = block([even], np.stack([even, even]))
    page = report.write_report(results_with({("p", "a"): lone}, {"p": None}), tmp_path).read_text(
        "utf-8"
    )
    assert re.findall(r"<h2[^>]*>(.*)</h2>", page) == ["p"] and "nothing to score" in page
    assert plotted == ["hv"] and not (tmp_path / "tables").exists()

    blocks = {(problem, "a"): block([even]) for problem in ("lone", "known")}
    blocks["pair", "a"] = block([even, even + 0.1])
    results = results_with(blocks, {"lone": None, "known": even, "pair": None})
    report.write_report(results, tmp_path)
    for name in ("hv", "igd", "igd_plus", "gd", "epsilon", "spread"):
        assert list(pd.read_csv(tmp_path / "tables" / f"{name}.csv")["problem"]) == [
            "known",
            "pair",
        ]


def test_attainment_surfaces():
    sets = [np.array(each, float) for each in ([[1, 4], [3, 1]], [[2, 3]], [[4, 2]])]
    assert attainment_surface(sets, 0.3).tolist() == [[1, 4], [2, 3], [3, 1]]
    assert attainment_surface(sets, 0.5).tolist() == [[2, 4], [3, 3], [4, 2]]
    assert attainment_surface(sets, 1).tolist() == [[4, 3]]
