"""A true front that the user gives."""

import pickle

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest
from pymoo.problems import get_problem

import jaxmoea as jm
from jaxmoea.engine._plan import plan
from jaxmoea.execution.scheduling import _workers
from jaxmoea.study._store import Store
from tests.helpers import BOX, KEY, SMALL, assert_same_runs, resumed_generations

ALONG = np.linspace(0, 1, 1500)
# The second objective is maximized.
FRONT = np.column_stack([ALONG, 10 * ALONG])
CELL, BUDGET = ("gain", "nsga2"), {"generations": 4, "history": 2}


def gain(x, params=None):
    return jnp.stack([x[0] + x[1], (10 if params is None else params["slope"]) * x[0]])


def problem(front=FRONT, **options):
    return jm.Problem(gain, *BOX, maximize=[False, True], front=front, **options)


def study(subject, **more):
    return {"problems": [subject], "algorithms": [SMALL], **BUDGET, **more}


def assert_scored_against_the_front(results, cell=CELL):
    runs, scores = results[cell], results.scores(*cell)
    scaled = [(runs.front(run)[1] - [0, 10]) / [1, -10] for run in range(len(runs))]
    volumes = [moocore.hypervolume(F, ref=1) for F in scaled]
    distances = [moocore.igd(F, ref=np.column_stack([ALONG, 1 - ALONG])) for F in scaled]
    np.testing.assert_allclose([scores["hv"], scores["igd"]], [volumes, distances], rtol=1e-5)
    np.testing.assert_allclose(results.convergence(*cell)["hv"][:, -1], volumes, rtol=1e-4)


@pytest.mark.exhaustive
def test_it_sets_the_scores_and_leaves_the_runs_alone():
    with_it, without = (jm.sweep(**study(problem(front))) for front in (FRONT, None))
    assert_scored_against_the_front(with_it)
    np.testing.assert_array_equal(with_it[CELL].X, without[CELL].X)
    assert "hv" in with_it[CELL].history and "hv" not in without[CELL].history
    only_scores = jm.sweep(**study(problem(), keep="scores"))
    np.testing.assert_allclose(only_scores.scores(*CELL)["hv"], with_it.scores(*CELL)["hv"])


def test_problems_that_differ_only_in_it_share_a_program():
    cells = plan({"a": problem(), "b": problem(FRONT[:7]), "c": problem(None)}, [SMALL])
    assert len({cell.signature for cell in cells}) == 1
    assert jax.tree.structure(problem()) == jax.tree.structure(problem(FRONT.copy()))


@pytest.mark.exhaustive
def test_a_pure_run_under_jit_has_scores_in_its_history():
    run = jax.jit(lambda given: jm.run(given, SMALL, KEY, 4, history=2))(problem())
    expected = moocore.hypervolume((run.front()[1] - [0, 10]) / [1, -10], ref=1)
    np.testing.assert_allclose(run.history["hv"][-1], expected, rtol=1e-4)


def test_every_kind_of_problem_takes_it():
    signs = {"maximize": [False, True], "front": FRONT}
    for each in (
        problem(),
        pickle.loads(pickle.dumps(problem())),
        jm.Problem.from_numpy(gain, *BOX, 2, **signs),
        jm.Problem.external(*BOX, 2, **signs),
    ):
        assert each.ideal.tolist() == [0, 10] and each.nadir.tolist() == [1, 0]
    wrapped = jm.Problem.from_pymoo(get_problem("zdt1"), front=[[0, 1], [1, 0]])
    assert wrapped.pareto_front().tolist() == [[0, 1], [1, 0]]


def test_pareto_front_thins_it_and_has_no_repeated_or_dominated_point():
    given = problem(np.vstack([FRONT, FRONT[:5], [[2, -5]]]))
    np.testing.assert_array_equal(given.pareto_front(5000), FRONT)
    np.testing.assert_allclose(np.sort(given.pareto_front(3)[:, 0]), [0, 0.5, 1], atol=1e-3)
    given.pareto_front(5000)[:] = 0
    assert given.nadir.tolist() == [1, 0]


def test_ideal_and_nadir_of_other_problems():
    assert jm.problems.WFG4().nadir.tolist() == [2, 4] and not jm.problems.WFG4().ideal.any()
    assert problem(None).ideal is None and jm.problems.WeldedBeam().nadir is None


def test_it_holds_only_for_its_own_params():
    family = problem(params={"slope": 10.0})
    other = family.with_params({"slope": 3.0})
    assert jax.tree.structure(other) == jax.tree.structure(family)
    assert other.ideal is None and other.with_params({"slope": jnp.array(10.0)}).ideal[1] == 10
    with pytest.raises(ValueError, match="not known for these params"):
        other.pareto_front()
    assert jax.eval_shape(lambda p: family.with_params(p).ideal, family.params) is None


def test_each_member_of_a_stack_keeps_its_own():
    members = [problem(FRONT[:2]), problem(None), problem()]
    stacked = jm.problems.stack(members)
    first, second, third = stacked
    assert stacked.ideal is None and second.ideal is None
    assert len(first.pareto_front()) == 2 and third.nadir.tolist() == [1, 0]
    assert next(iter(jm.problems.stack([jm.problems.RE24()]))).ideal[0] == 60.5


@pytest.mark.parametrize(
    ("front", "message"),
    [
        ([], "front is empty"),
        (np.zeros((0, 2)), "front is empty"),
        ([0, 1], r"shape \(points, 2\), not \(2,\)"),
        (FRONT.T, r"shape \(points, 2\), not \(2, 1500\)"),
        ([[0, 1], [2, np.nan]], r"front\[1, 1\] is nan"),
        ([[0, 1], [2]], "a table of numbers"),
        ("front.csv", "use jm.read_front"),
        (FRONT * [1, -1], "own signs"),
    ],
)
def test_a_bad_front_is_refused(front, message):
    with pytest.raises((TypeError, ValueError), match=message):
        problem(front)


def test_named_columns_are_paired_with_the_objectives(tmp_path):
    table = pd.DataFrame({"x": ALONG, "gain": FRONT[:, 1], "cost": FRONT[:, 0]})
    named, path = problem(table, objective_names=["cost", "gain"]), tmp_path / "front.csv"
    np.testing.assert_array_equal(named.pareto_front(2000), FRONT)
    entry = {"name": problem(None, objective_names=["cost", "gain"]), "front": path}
    table.to_csv(path, index=False)
    np.testing.assert_allclose(plan([entry], [SMALL])[0].problem.pareto_front(2000), FRONT)
    table.to_csv(path, index=False, header=False)
    with pytest.raises(ValueError, match=r"3 columns.* Put the objectives' names \['cost', 'gain'"):
        plan([entry], [SMALL])


def test_a_folder_is_scored_against_a_front_that_came_later(tmp_path):
    line = jm.Problem(lambda x: jnp.stack([x[0], 1 - x[0] + x[1]]), *BOX, name="line")
    for entry in ({"name": line}, {"name": line, "front": [[0, 1], [0.5, 0.5], [1, 0]]}):
        jm.run_study({"problems": [entry], "algorithms": [SMALL], "generations": 4}, tmp_path)
    results = jm.load(tmp_path)
    expected = moocore.hypervolume(results["line", "nsga2"].front()[1], ref=1)
    np.testing.assert_allclose(results.scores("line", "nsga2")["hv"], [expected], rtol=1e-6)


@pytest.mark.exhaustive
def test_a_study_keeps_its_runs_when_a_front_is_added_and_then_keeps_the_front(tmp_path):
    before = jm.run_study(study(problem(None)), tmp_path)
    assert before.scoring("gain")["front"] == "pooled"
    (block,) = tmp_path.glob("runs/*/*.npz")
    written = block.stat().st_mtime_ns
    assert_scored_against_the_front(jm.run_study(study(problem(), seeds=2), tmp_path))
    assert block.stat().st_mtime_ns == written
    with pytest.warns(RuntimeWarning, match="gain now has another front"):
        jm.run_study(study(problem(FRONT[::2]), seeds=3), tmp_path)
    jm.run_study(study(problem(None), seeds=4), tmp_path)
    assert_scored_against_the_front(jm.load(tmp_path))


MODEL = """
import jax.numpy as jnp
import numpy as np
import jaxmoea as jm

def gain(x):
    return jnp.stack([x[0] + x[1], 10 * x[0]])

problem = jm.Problem(gain, [0, 0], [1, 1], maximize=[False, True]{})
"""


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:.*model.py was edited")
@pytest.mark.parametrize("place", ["entry", "file"])
def test_a_model_in_a_file_may_gain_a_front(tmp_path, monkeypatch, place):
    monkeypatch.chdir(tmp_path)
    model, entry = tmp_path / "model.py", {"name": "model.py:problem"}
    model.write_text(MODEL.format(""))
    before = jm.run_study(study(entry), "out")[CELL]
    np.savetxt("front.csv", FRONT, delimiter=",")
    if place == "entry":
        entry["front"] = "front.csv"
    else:
        model.write_text(MODEL.format(", front=jm.read_front('front.csv')"))
    after = jm.run_study(study(entry), "out")
    assert_same_runs(before, after[CELL])
    assert_scored_against_the_front(after)


@pytest.mark.exhaustive
def test_a_stacked_study_scores_each_member_in_its_own_way(tmp_path):
    problems = {"gain": problem(), "plain": problem(None)}
    results = jm.run_study(study(None) | {"problems": problems, "stack": True}, tmp_path)
    assert_scored_against_the_front(jm.load(tmp_path))
    assert results.scoring("plain")["front"] == "pooled"


@pytest.mark.exhaustive
@pytest.mark.parametrize("first", [None, FRONT[:9], FRONT])
def test_a_checkpoints_scores_are_not_mixed_with_those_for_another_front(
    tmp_path, monkeypatch, first
):
    keep = Store.keep

    def impatient(store, batch, final):
        keep(store, batch, final)
        if batch.progress.generation > 3 and not final:
            raise KeyboardInterrupt

    longer = {"generations": 10, "history": 1, "tile": 1, "checkpoint_seconds": 0}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_workers, "_SLICE_SECONDS", 0)
        patch.setattr(Store, "keep", impatient)
        jm.run_study(study(problem(first), **longer), tmp_path)
    begun = resumed_generations(monkeypatch)
    assert_scored_against_the_front(jm.run_study(study(problem(), **longer), tmp_path))
    assert bool(begun) == (first is FRONT)
