"""The paths of weights over a run, and their animation."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image, ImageSequence

import jaxmoea as jm
from jaxmoea import report
from jaxmoea.engine._result import result_of
from jaxmoea.report._animation import Scene, gif_of
from jaxmoea.report._weight_histories import weight_history
from tests.report.made_up import block, line, result_with

EVEN = line(np.linspace(0, 1, 21))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(records):
    """The lines, and the places of each kind of marker."""
    axes = report.plot_weights(result_with(records), over_time=True)
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    markers = {name: each.get_xydata() for name, each in zip(names, axes.lines, strict=True)}
    return axes.collections[0].get_segments(), markers


def rescaled(weights, scales):
    return weights * scales / (weights * scales).sum(axis=1, keepdims=True)


def test_weights_that_travel_far_together_keep_their_lines():
    later = rescaled(EVEN, [1, 8])
    lines, markers = drawn([EVEN, later, later])
    np.testing.assert_allclose(np.array(lines)[..., 1].T, [EVEN[:, 0], later[:, 0], later[:, 0]])
    assert lines[0][:, 0].tolist() == [10, 20, 30] and list(markers) == ["First", "Last"]


@pytest.mark.parametrize("closes_ranks", [False, True])
def test_a_replaced_weight_leaves_a_cross_and_no_line(closes_ranks):
    later = EVEN.copy()
    later[3] = 0.925, 0.075
    later = later[np.argsort(later[:, 0])] if closes_ranks else later
    lines, markers = drawn([EVEN, EVEN, later, later])
    assert len(lines) == 22 and max(np.ptp(each[:, 1]) for each in lines) == 0
    np.testing.assert_allclose(markers["Jumped away"], [[20, 0.15]])


def test_a_weight_that_is_replaced_by_one_nearby_leaves_a_cross_too():
    later = EVEN.copy()
    later[3] = 0.175, 0.825
    np.testing.assert_allclose(drawn([EVEN, later])[1]["Jumped away"], [[10, 0.15]])


def test_shuffled_rows_are_followed(rng):
    lines, markers = drawn([rng.permutation(rescaled(EVEN, [1, 1 + t / 100])) for t in range(5)])
    assert max(np.ptp(each[:, 1]) for each in lines) < 0.011 and "Jumped away" not in markers
    assert not weight_history(result_with([rng.permutation(EVEN) for _ in range(3)])).moves


@pytest.mark.parametrize("n_obj", [3, 5])
def test_paths_lie_on_the_simplex(n_obj):
    start = np.vstack([np.eye(n_obj), np.full(n_obj, 1 / n_obj)])
    end = rescaled(start, [2] + [1] * (n_obj - 1))
    (path,), markers = drawn([start, end])
    corners = markers["First"][:n_obj]
    np.testing.assert_allclose(path, [start[-1] @ corners, end[-1] @ corners], atol=1e-12)
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)
    assert sides.min() == pytest.approx(sides.max()) and sides.min() > 1


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_a_row_that_goes_out_of_use_ends_its_path(nothing):
    later = EVEN.copy()
    later[10] = nothing
    lines, markers = drawn([EVEN, EVEN, later])
    assert sorted(map(len, lines)) == [2] + [3] * 20
    np.testing.assert_allclose(markers["Jumped away"], [[20, 0.5]])


@pytest.mark.parametrize(
    "show", [report.animate_weights, lambda runs: report.plot_weights(runs, over_time=True)]
)
def test_what_is_lacking_is_named(show):
    with pytest.raises(ValueError, match="No history was recorded: run with history=10"):
        show(result_of(block([EVEN])))
    with pytest.raises(ValueError, match="has no weight vectors"):
        show(result_of(block([EVEN]) | {"history.evaluations": np.ones((1, 1))}))
    with pytest.raises(TypeError, match="need a Result or a Run"):
        show(EVEN)


def frames_of(file):
    return [
        np.asarray(each.convert("RGB"), int) for each in ImageSequence.Iterator(Image.open(file))
    ]


@pytest.mark.slow
@pytest.mark.first_case_only
@pytest.mark.parametrize(("n_obj", "fronts"), [(2, True), (3, True), (5, True), (3, False)])
def test_a_saved_animation_and_the_reports_show_the_same_motion(rng, tmp_path, n_obj, fronts):
    start = rng.dirichlet(np.ones(n_obj), 12)
    result = result_with([rescaled(start, np.linspace(1, 1 + t, n_obj)) for t in range(7)], fronts)
    animation = report.animate_weights(result, start, frames=3, color="red")
    animation.save(tmp_path / "weights.gif", writer="pillow")
    saved = frames_of(tmp_path / "weights.gif")
    last, *others = frames_of(io.BytesIO(gif_of(Scene(result, start, "red", 3))))

    def red(image):
        return np.clip(image[..., 0] - image[..., 1], 0, None)

    assert len(saved) == 3
    for panel in np.array_split(np.arange(last.shape[1]), 1 + fronts):
        gaps = [[np.abs(red(a) - red(b))[:, panel].sum() for b in saved] for a in (*others, last)]
        assert np.all(3 * np.diag(gaps) < np.sort(gaps)[:, 1])


@pytest.mark.exhaustive
def test_the_paths_of_a_real_run_end_at_its_weights():
    result = jm.minimize("zdt3", "rvea", pop_size=20, generations=50, history=1)
    first, last = report.plot_weights({"RVEA": result}, over_time=True).lines[:2]
    np.testing.assert_allclose(last.get_ydata(), result.diagnostics["weights"][0, :, 0], atol=1e-6)
    assert np.abs(first.get_ydata() - last.get_ydata()).max() > 0.1
