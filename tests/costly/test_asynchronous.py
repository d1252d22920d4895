"""A free worker gets a new point at once. Events order the calls, on a pool of threads."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import concatenate, order, random, take
from tests.costly.test_processes import line, problem_of
from tests.helpers import BOX, assert_same_runs

DEFAULT = jm.AdaptiveHV(12, offspring=4)


class Witness(jm.Algorithm):
    """Its points say how many others were pending, and it counts notes that went astray."""

    uses_surrogate, children_per_step, initial_size = True, 1, 4

    def start(self, population, context):
        counts = {"told": population.valid.sum(), "pending": jnp.int32(0), "astray": jnp.int32(0)}
        return population.padded(self.pop_size), counts

    def expect(self, memory, x):
        return memory[0], memory[1] | {"pending": memory[1]["pending"] + 1}

    def propose(self, memory, context):
        X = jnp.stack([random.uniform(context.key, ()), memory[1]["pending"] / 16])[None]
        return X, X

    def select(self, memory, children, note, context):
        pool, counts = concatenate(memory[0], children), memory[1]
        more = {"told": children.valid.sum(), "astray": (note != children.X).any()}
        best = take(pool, order(pool.violation, pool.F.sum(axis=1))[: self.pop_size])
        return best, counts | {name: counts[name] + count for name, count in more.items()}

    def answer(self, memory):
        return memory[0]

    def diagnostics(self, memory):
        return memory[1]


WITNESS = Witness(6)


class Straggling:
    """The call with some turn returns only after twenty later ones."""

    def __init__(self, turn, then=None):
        self.turn, self.turns, self.then = turn, itertools.count(), then
        self.overtaken, self.finished, self.at_once, self.most = threading.Event(), [], [], 0

    def __call__(self, x, *seed):
        turn = next(self.turns)
        self.at_once.append(turn)
        self.most = max(self.most, len(self.at_once))
        if turn == self.turn:
            assert self.overtaken.wait(120)
            if self.then:
                raise self.then
        self.finished.append(tuple(x))
        if len(self.finished) >= self.turn + 20:
            self.overtaken.set()
        self.at_once.remove(turn)
        return line(x)


@pytest.fixture(scope="module")
def pool():
    with ThreadPoolExecutor(8) as threads:
        yield threads


def on(pool, model, **more):
    # A function, since a journal would take the model's lists for its data.
    return problem_of(lambda *given: model(*given), executor=pool, name="model", **more)


def points_in(table):
    return sorted(map(tuple, table[["x1", "x2"]].to_numpy()))


def assert_whole(result, model, budget):
    table = result.evaluated()
    assert table.index.tolist() == list(range(budget)) and result.evaluations == budget
    assert points_in(table) == sorted(model.finished)
    np.testing.assert_array_equal(table[["f1", "f2"]], list(map(line, table.to_numpy()[:, :2])))


@pytest.mark.parametrize("turn", [0, 15])
@pytest.mark.parametrize(
    "algorithm",
    [
        WITNESS,
        pytest.param(DEFAULT, marks=pytest.mark.slow),
        pytest.param(jm.GPHV(12), marks=pytest.mark.exhaustive),
    ],
)
def test_a_slow_trial_holds_up_no_other(pool, algorithm, turn):
    model, options = Straggling(turn), {"evaluations": 50, "history": 1, "archive": True}
    result = jm.minimize(on(pool, model), algorithm, workers=3, **options)
    assert_whole(result, model, 50)
    assert model.most <= 3 and (np.diff(result.history["evaluations"][0]) > 0).all()
    front = moocore.filter_dominated(result.evaluated()[["f1", "f2"]].to_numpy())
    assert sorted(front.tolist()) == result.front(all=True)[1].tolist()


def test_a_surrogate_expects_each_pending_point_and_gets_its_own_notes():
    with ThreadPoolExecutor(3) as three:
        result = jm.minimize(on(three, model := Straggling(0)), WITNESS, evaluations=40)
    assert_whole(result, model, 40)
    counts = {name: int(count[0]) for name, count in result.diagnostics.items()}
    assert counts == {"told": 40, "pending": 0, "astray": 0}
    pending = result.evaluated()["x2"][4:20] * 16
    # The other two workers' points, and up to three that are kept ready.
    assert 1 <= pending.min() <= pending.max() <= 5 and len(set(model.finished)) == 40


@pytest.mark.slow
def test_the_default_depends_on_its_seed_alone_with_only_an_executor_or_one_worker(pool):
    alone = jm.minimize(problem_of(line), DEFAULT, evaluations=50)
    assert_same_runs(alone, jm.minimize(on(pool, line), DEFAULT, evaluations=50))
    assert_same_runs(alone, jm.minimize(on(pool, line), DEFAULT, evaluations=50, workers=1))


@pytest.mark.filterwarnings("ignore:.*(may differ|Interrupted)")
@pytest.mark.parametrize("turn", [1, 9])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_journal_with_a_gap_goes_on_with_any_number_of_workers(pool, tmp_path, turn, workers):
    def call(workers):
        problem = problem_of(counted, executor=pool)
        return jm.minimize(problem, WITNESS, evaluations=60, workers=workers, journal=path)

    def counted(x):
        return threading.main_thread().model(x)

    # Out of the sight of the journal, which would otherwise evaluate a point to check the model.
    model = threading.main_thread().model = Straggling(turn, OSError)
    path = tmp_path / "journal"
    with pytest.raises(OSError) as caught:
        call(3)
    so_far = caught.value.result
    assert points_in(so_far.evaluated()) == points_in(jm.read_journal(path))
    assert points_in(so_far.evaluated()) == sorted(model.finished)
    assert so_far.evaluations == so_far.diagnostics["told"] == len(model.finished) >= turn + 20
    assert_whole(call(workers), model, 60)


@pytest.mark.filterwarnings("ignore:.*may differ")
@pytest.mark.parametrize("turn", [1, 9])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_checkpoint_with_open_steps_goes_on_likewise(pool, tmp_path, turn, workers):
    model = Straggling(turn, OSError)
    study = {"problems": on(pool, model), "algorithms": WITNESS, "evaluations": 60, "archive": True}
    with pytest.warns(RuntimeWarning, match="failed"):
        jm.run_study(study | {"workers": 3}, tmp_path)
    assert list(tmp_path.glob("checkpoints/*.npz"))
    result = jm.run_study(study | {"workers": workers}, tmp_path)["model", "Witness"]
    assert_whole(result, model, 60)
    assert result.diagnostics["told"] == 60
    front = moocore.filter_dominated(result.evaluated()[["f1", "f2"]].to_numpy())
    assert sorted(front.tolist()) == result.front(all=True)[1].tolist()


def test_ctrl_c_keeps_what_has_returned_and_waits_for_nothing_else(pool):
    def interrupt(run):
        assert run.evaluations == len(run.evaluated())
        if run.evaluations >= 10:
            raise KeyboardInterrupt

    model = Straggling(0)
    model.overtaken.set = lambda: None
    try:
        with pytest.warns(RuntimeWarning, match="Interrupted"):
            result = jm.minimize(on(pool, model), WITNESS, workers=2, callback=interrupt)
        assert 0 in model.at_once and 10 <= result.evaluations == len(result.evaluated())
    finally:
        threading.Event.set(model.overtaken)


@pytest.mark.parametrize(
    "limit",
    [
        {"callback": lambda run: run.evaluations > 9},
        {"seconds": 1e-6},
        {"stall": 1, "stall_tolerance": 1e6},
    ],
)
def test_a_run_that_ends_early_keeps_every_evaluation_that_it_began(pool, limit):
    model = Straggling(-1)
    result = jm.minimize(on(pool, model), WITNESS, evaluations=900, workers=3, seeds=2, **limit)
    tables = [result.evaluated(run) for run in (0, 1)]
    assert sorted(points_in(tables[0]) + points_in(tables[1])) == sorted(model.finished)
    assert result.evaluations.tolist() == list(map(len, tables)) and len(model.finished) < 100
    assert (result.diagnostics["told"] == result.evaluations).all()


@pytest.mark.filterwarnings("ignore:.*(NaN or infinite|count as NaN)")
@pytest.mark.parametrize("slow_one_works", [False, True])
def test_quick_failures_end_a_run_only_if_a_slow_first_trial_fails_too(pool, slow_one_works):
    def model(x):
        if next(turns) == 0:
            assert overtaken.wait(120)
            if slow_one_works:
                return line(x)
        elif next(failures) == 30:
            overtaken.set()
        raise OSError("no licence")

    turns, failures, overtaken = itertools.count(), itertools.count(), threading.Event()
    call = lambda: jm.minimize(on(pool, model), WITNESS, evaluations=300, workers=3, catch=OSError)
    if slow_one_works:
        assert call().failures == 299
    else:
        with pytest.raises(OSError, match="no licence") as caught:
            call()
        assert 30 < len(caught.value.result.evaluated()) == next(turns)


@pytest.mark.filterwarnings("ignore:.*(NaN or infinite|count as NaN)")
def test_a_batched_model_gets_a_surrogates_points_one_at_a_time(pool, tmp_path):
    def model(X):
        if X[0, 0] > 0.7:
            raise OSError
        return np.column_stack(line(X.T)), {"twice": 2 * X[:, 0], "rows": len(X)}

    options = {"evaluations": 30, "workers": 3, "catch": OSError, "journal": tmp_path / "journal"}
    result = jm.minimize(on(pool, model, batched=True), WITNESS, **options)
    for table in (result.evaluated(), jm.read_journal(tmp_path / "journal")):
        assert table["error"].notna().equals(table["x1"] > 0.7) and len(table) == 30
        good = table[~table["failed"]]
        assert (good["twice"] == 2 * good["f1"]).all() and set(good["rows"]) == {1}


def test_evaluated_points_start_it(pool):
    X = np.column_stack([np.linspace(0, 1, 4), np.zeros(4)])
    start, model = (X, list(map(line, X))), Straggling(0)
    result = jm.minimize(on(pool, model), WITNESS, evaluations=30, workers=3, start=start)
    assert_whole(result, model, 30)
    assert result.diagnostics["told"] == 34


@pytest.mark.slow
def test_unique_seeds_pay_once_for_each_point_of_a_small_space(pool):
    model = Straggling(2)
    problem = jm.Problem.from_numpy(model, [0, 0], [5, 5], 2, integer=True, executor=pool)
    with pytest.warns(RuntimeWarning, match="ran out"):
        result = jm.minimize(problem, WITNESS, evaluations=99, workers=3, unique=True, seeds=2)
    assert len(model.finished) == len(set(model.finished)) == 36 and result.exhausted.all()
    assert points_in(result.evaluated(1)) == sorted(model.finished)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [None, lambda run: run.evaluations >= 40])
def test_a_noisy_run_measures_its_answer_again_on_all_workers(pool, stop):
    def model(x, seed):
        # The last evaluations return only in pairs.
        if stop is None and next(turns) >= 36:
            pairs.wait()
        return np.add(line(x), seed % 100 / 1000), {"seed": seed}

    turns, pairs = itertools.count(), threading.Barrier(2, timeout=120)
    problem = on(pool, model, stochastic=True, remeasure=0.4)
    budget = 60 if stop is None else 600
    result = jm.minimize(problem, WITNESS, evaluations=budget, workers=3, callback=stop)
    table, counts = result.evaluated(), result.diagnostics["measurements"][0]
    assert table.index.tolist() == list(range(result.evaluations[0])) and table["seed"].is_unique
    assert counts.min() == counts.max() >= 3
    means = table[-counts.sum() :].groupby("x1")["f1"].mean()
    np.testing.assert_allclose(means[result.X[0, :, 0]], result.F[0, :, 0], atol=1e-5)


@pytest.mark.exhaustive
def test_a_dask_cluster_is_an_executor():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}

    def model(x):
        return (x[0], 1 - x[0] + x[1]) if x[0] < 0.8 else 1 / 0

    with distributed.Client(n_workers=1, threads_per_worker=3, processes=False, **local) as client:
        problem = jm.Problem.from_numpy(model, *BOX, 2, executor=client.get_executor(pure=False))
        with pytest.warns(RuntimeWarning):
            result = jm.minimize(problem, WITNESS, evaluations=40, workers=3, catch=Exception)
    table = result.evaluated()
    assert len(table) == 40 and table["error"].notna().equals(table["x1"] >= 0.8)
