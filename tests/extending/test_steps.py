"""Algorithms that propose fewer points than `pop_size`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm

SIZE, PROBLEM = 10, jm.problems.ZDT1(3)


class Log(NamedTuple):
    population: jm.Population
    steps: jax.Array
    # A row per step.
    seen: jax.Array
    brood: jax.Array


class Logging(jm.Algorithm[Log]):
    """Proposes the numbers of its evaluations, in thousandths, and notes what it is told."""

    count: int = jm.options.size(3)

    def start(self, population, context):
        return Log(population, jnp.int32(0), jnp.zeros((40, 5), jnp.uint32), population.X[:, 0])

    def propose(self, memory, context):
        numbers = context.generation * self.pop_size + context.turn + jnp.arange(self.count)
        return jnp.zeros((self.count, 3)).at[:, 0].set(numbers / 1000), context.key[0]

    def select(self, memory, children, note, context):
        told = [
            context.generation,
            context.turn,
            children.valid.sum(),
            note,
            context.generation_key[0],
        ]
        seen = memory.seen.at[memory.steps].set(jnp.array(told, jnp.uint32))
        return Log(memory.population, memory.steps + 1, seen, context.brood.X[:, 0])

    def answer(self, memory):
        return memory.population

    def diagnostics(self, memory):
        return {"steps": memory.steps, "seen": memory.seen, "brood": memory.brood}


def expected_steps(count, budget):
    return [[*divmod(done, SIZE), min(count, budget - done)] for done in range(SIZE, budget, count)]


@pytest.mark.first_case_only
@pytest.mark.parametrize("count", [1, 3])
def test_steps_fill_generations_and_meet_the_budget(count):
    result = jm.minimize(PROBLEM, Logging(SIZE, count=count), evaluations=44, history=1)
    seen = result.diagnostics["seen"][0, : result.diagnostics["steps"][0]]
    assert seen[:, :3].tolist() == expected_steps(count, 44)
    ends = [10, 20, 30, 40, 44] if count == 1 else [10, 22, 31, 40, 44]
    assert result.history["evaluations"][0].tolist() == ends
    assert len(set(seen[:, 3])) == len(seen), "each step has a key of its own"
    assert len(set(seen[:, 4])) == len({(*row,) for row in seen[:, [0, 4]]}) == 4
    np.testing.assert_allclose(1000 * result.history["brood"][0, 3], np.arange(30, 40), rtol=1e-6)


@pytest.mark.slow
def test_every_way_of_running_takes_the_same_steps(tmp_path):
    algorithm, calls = Logging(SIZE), []
    wanted = jm.minimize(PROBLEM, algorithm, evaluations=44).diagnostics["seen"][0]

    def model(x):
        calls.append(x[0])
        return x[:2]

    python = jm.minimize(
        jm.Problem.from_numpy(model, [0] * 3, [1] * 3, 2), algorithm, evaluations=44
    )
    np.testing.assert_allclose(1000 * np.array(calls[SIZE:]), np.arange(SIZE, 44), rtol=1e-6)
    tiled = jm.minimize(PROBLEM, algorithm, evaluations=44, seeds=2, tile=2)
    for result in (python, tiled):
        np.testing.assert_array_equal(result.diagnostics["seen"][0], wanted)

    state = algorithm.init(PROBLEM, jax.random.key(0))
    while state.evaluations < 43:
        X, state = algorithm.ask(state)
        assert len(X) == (3 if state.evaluations else SIZE)
        if state.evaluations == 19:
            jm.save_state(tmp_path / "state.npz", algorithm, state)
            state = jm.load_state(tmp_path / "state.npz", algorithm)
        state = algorithm.tell(state, PROBLEM.evaluate(X))
    np.testing.assert_array_equal(
        jm.outcome(algorithm, state).diagnostics["seen"][:11], wanted[:11]
    )


def test_a_run_cannot_change_its_step():
    state = jm.run(PROBLEM, Logging(SIZE), jax.random.key(0), 1).state
    with pytest.raises(ValueError, match=r"\(3, 3\) in every step of this run, not \(2, 3\)"):
        Logging(SIZE, count=2).ask(state)


@pytest.mark.parametrize("count", [0, SIZE + 1, 1.5])
def test_a_stated_step_is_checked(count):
    with pytest.raises(ValueError, match="children_per_step must be"):
        jm.minimize(PROBLEM, type("Mine", (jm.NSGA2,), {"children_per_step": count})(SIZE))


def test_a_batched_moead_cannot_go_on_one_child_at_a_time():
    algorithm = jm.MOEAD(SIZE, update="batched")
    X, state = algorithm.ask(algorithm.init(PROBLEM, jax.random.key(0)))
    state = algorithm.tell(state, PROBLEM.evaluate(X))
    with pytest.raises(ValueError, match="another value of update"):
        algorithm.replace(update="sequential").ask(state)


@pytest.mark.exhaustive
def test_a_subclass_of_the_sequential_moead_gets_its_own_propose_called():
    class Cornered(jm.MOEAD):
        def propose(self, memory, context):
            X, note = super().propose(memory, context)
            return X.at[:, 1:].set(0), note

    result = jm.minimize(PROBLEM, Cornered(SIZE), generations=5)
    assert (result.X[0, :, 1:] == 0).all()


@pytest.mark.exhaustive
def test_an_algorithm_that_wraps_moead_gets_whole_generations():
    class Wrapper(jm.Algorithm):
        inner: jm.Algorithm = jm.MOEAD(SIZE)

        start = lambda self, *arguments: self.inner.start(*arguments)
        propose = lambda self, *arguments: self.inner.propose(*arguments)
        select = lambda self, *arguments: self.inner.select(*arguments)
        answer = lambda self, memory: self.inner.answer(memory)

    wrapped, batched = (
        jm.minimize(PROBLEM, each, generations=4)
        for each in (Wrapper(SIZE), jm.MOEAD(SIZE, update="batched"))
    )
    np.testing.assert_allclose(wrapped.X, batched.X, atol=1e-5)


@pytest.mark.exhaustive
def test_resuming_where_a_generations_last_step_reached_into_the_next():
    class InThrees(jm.NSGA2):
        children_per_step = 3

    problem, algorithm, states = jm.problems.ZDT1(3), InThrees(8), {}
    state = algorithm.init(problem, jax.random.key(0))
    while state.evaluations < 17:
        X, state = algorithm.ask(state)
        states[int(state.evaluations) + len(X)] = state = algorithm.tell(state, problem.evaluate(X))
    assert 24 <= jm.resume(problem, algorithm, states[17], 1).evaluations <= 25
    with pytest.raises(ValueError, match="not in the middle of one"):
        jm.resume(problem, algorithm, states[14], 1)
