"""SMS-EMOA, AGE-MOEA-II, GDE3, IBEA, MO-CMA-ES and CCMO against their papers, loop by loop."""

import itertools
import math

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logsumexp

import jaxmoea as jm
from jaxmoea.algorithms._age_moea2 import exponent_through
from tests import definitions
from tests.helpers import context, in_parallel_form, population, rows_of, some_violations

SIZE = 10
# Each case is compiled, so the two forms take one number of objectives each.
FORMS = pytest.mark.parametrize(
    ("n_obj", "form"), [(2, jax.jit), (3, lambda f: jax.jit(in_parallel_form(f)))], ids=["2", "3"]
)


def pools(rng, n_obj, size=2 * SIZE):
    """Around curved fronts in uneven units, with duplicates, tied values and violations."""
    for depth, share, p in itertools.product((0.01, 0.3, 3), (0, 0.2, 0.8), (0.6, 1, 2)):
        F = rng.dirichlet(np.ones(n_obj), size) ** (1 / p) * (1 + depth * rng.random((size, 1)))
        F[rng.integers(size, size=2), 0] = F[rng.integers(size, size=2), 0]
        F[rng.integers(size, size=3)] = F[rng.integers(size, size=3)]
        yield F * [1, 3, 2][:n_obj] - 1, some_violations(rng, size, share)


def halves(F, violation):
    X = np.column_stack([np.arange(len(F)), np.zeros(len(F))])
    return [population(F[h], violation[h], X[h]) for h in (slice(SIZE), slice(SIZE, None))]


def assert_same_points(F, violation, rows, expected):
    """Either of two twins will do, as will any of equally infeasible rows."""
    describe = lambda i: (violation[i], *(F[i] * (violation[i] == 0)))
    valid = [i for i in expected if np.isfinite(violation[i])]
    assert len(set(rows)) == len(rows)
    assert sorted(map(describe, rows)) == sorted(map(describe, valid))


def reduced(F, violation, rows, victim):
    """Drops `victim(front, whole_front)` from the worst front until SIZE rows are left."""
    rows = np.array(rows)
    ranks, left = definitions.ranks(F[rows], violation[rows]), list(rows)
    for level in range(ranks.max(), -1, -1):
        whole = rows[ranks == level]
        while len(left) > SIZE and (front := [i for i in whole if i in left]):
            left.remove(front[0 if violation[front[0]] else victim(F[front], F[whole])])
    return left


def least_contributor(front, whole, offset=1.0):
    ref = whole.max(axis=0) + offset * np.where(np.ptp(whole, axis=0), np.ptp(whole, axis=0), 1)
    others = [np.delete(front, i, axis=0) for i in range(len(front))]
    twins = [(rest == point).all(axis=1).any() for rest, point in zip(others, front, strict=True)]
    if any(twins) or len(front) == 1:
        return np.argmax(twins)
    left = np.array([moocore.hypervolume(rest, ref=ref) for rest in others])
    if len(ref) == 2:
        left[front.argmin(axis=0)] = -1
    return left.argmax()


@pytest.mark.slow
@FORMS
def test_sms_emoa(rng, x64, n_obj, form):
    algorithm = jm.SMSEMOA(SIZE, offset=0.5)
    survive = form(lambda pool: algorithm.survive(pool, None, context(n_obj)).population)
    for F, violation in pools(rng, n_obj, SIZE + 5):
        expected = reduced(F, violation, range(len(F)), lambda *f: least_contributor(*f, 0.5))
        survivors = survive(population(F, violation))
        assert_same_points(F, violation, rows_of(survivors), expected)
        assert (np.diff(survivors.valid.astype(int)) <= 0).all()


@pytest.mark.slow
def test_points_that_differ_by_a_rounding_error_do_not_shield_each_other():
    F = [[0, 1], [1e-9, 1 - 6e-8], [0.3, 0.4], [0.3 + 3e-8, 0.4 - 3e-8], [0.31, 0.39], [1, 0]]
    best = jax.jit(lambda pool: jm.pareto.survivors_by_hypervolume(pool, 4, pool.valid))
    stays = best(population(F))
    assert [stays[:2].sum(), stays[2:4].sum(), stays[4], stays[5]] == [1, 1, 1, 1]


@pytest.mark.slow
@FORMS
def test_gde3(rng, x64, n_obj, form):
    def most_crowded(front, whole):
        return definitions.crowding(front).argmin()

    select = form(lambda *both: jm.GDE3(SIZE).select(*both, None, context(n_obj)))
    for F, violation in pools(rng, n_obj):
        F[SIZE], rows = F[0], []
        for parent, trial in zip(range(SIZE), range(SIZE, 2 * SIZE), strict=True):
            if violation[parent] or violation[trial]:
                rows.append(trial if violation[trial] <= violation[parent] else parent)
            elif (F[trial] <= F[parent]).all():
                rows.append(trial)
            else:
                rows += [parent] if definitions.dominates(F[parent], F[trial]) else [parent, trial]
        expected = reduced(F, violation, sorted(rows), most_crowded)
        chosen = rows_of(select(*halves(F, violation)))
        assert_same_points(F, violation, chosen, expected)
        assert set(chosen) <= set(rows)


@pytest.mark.slow
def test_gde3_makes_each_trial_from_the_three_other_members():
    parents, algorithm = population(np.zeros((4, 2)), X=np.eye(4)), jm.GDE3(4, rate=1, scale=0.5)
    propose = jax.jit(lambda context: algorithm.propose(parents, context)[0])
    for seed in range(5):
        trials = np.asarray(propose(context(2, seed, n_var=4)))
        assert not trials.diagonal().any() and (np.sort(trials) == [-0.5, 0, 0.5, 1]).all()


@pytest.mark.slow
@FORMS
def test_ibea_in_float32_where_its_sums_lose_every_digit_or_overflow(rng, n_obj, form):
    survive = form(lambda algorithm, pool: algorithm.survive(pool, None, context(n_obj)))
    for (F, violation), kappa in itertools.product(pools(rng, n_obj), (0.05, 0.002)):
        left = list(np.flatnonzero(violation == 0))
        if len(left) < 2:
            continue
        unit = (F - F[left].min(axis=0)) / np.maximum(np.ptp(F[left], axis=0), 1e-30)
        indicator = (unit[:, None] - unit[None]).max(axis=2)
        exponents = -indicator / (kappa * (np.abs(indicator[np.ix_(left, left)]).max() or 1))
        while True:
            losses = {i: logsumexp([exponents[j, i] for j in left if j != i]) for i in left}
            if len(left) <= SIZE:
                break
            # Twins and weakly dominated rows can agree to 26 digits. Of such ties the first goes.
            left.remove(max(left, key=lambda i: np.float32(1 + losses[i])))
        infeasible = sorted(np.flatnonzero(violation), key=violation.__getitem__)
        survivors = survive(jm.IBEA(SIZE, kappa=kappa), population(F, violation))
        assert_same_points(F, violation, rows_of(survivors.population), (left + infeasible)[:SIZE])
        ours = np.sort(survivors.costs[1][: len(left)])
        np.testing.assert_allclose(ours, sorted(losses.values()), atol=1e-3)


def test_ibea_ends_when_an_objectives_range_overflows():
    values = np.linspace(-3e38, 3e38, 8)
    survive = jax.jit(lambda pool: jm.IBEA(4).survive(pool, None, context(2)))
    survivors = survive(population(np.column_stack([values, -values])))
    assert len(set(rows_of(survivors.population))) == 4 and np.isfinite(survivors.costs[1]).all()


@pytest.mark.slow
def test_age_moea2_fits_the_exponent():
    fit = jax.jit(exponent_through)
    for p in (0.3, 1, 2, 7):
        assert fit(jnp.array([0.2, 0, 0.8]) ** (1 / p)) == pytest.approx(p, abs=1e-3)
    assert fit(jnp.full(3, 0.99)) == 20
    assert fit(jnp.array([1.5, 0.9, 0.9])) == fit(jnp.zeros(3)) == 1


def age_scores(F, front):
    """Every row's survival score, for a first front with more rows than objectives."""
    shifted, corners = F - F[front].min(axis=0), []
    for axis in np.eye(F.shape[1]):
        off_axis = {i: np.linalg.norm(shifted[i] * (1 - axis)) for i in front if i not in corners}
        corners.append(min(off_axis, key=off_axis.get))
    plane = np.zeros(F.shape[1])
    if np.linalg.matrix_rank(shifted[corners]) == len(plane):
        plane = np.linalg.solve(shifted[corners], plane + 1)
    unit = shifted * plane if (plane > 0).all() else shifted / shifted[front].max(axis=0)
    left = [i for i in front if i not in corners]
    central = min(unit[left], key=np.linalg.norm)
    if central.max() > 1 - 1e-9:
        return None
    p = min(brentq(lambda p: (central**p).sum() - 1, 1e-3, 1e6), 20)
    norm = lambda point: (np.abs(point) ** p).sum() ** (1 / p)

    def geodesic(i, j):
        a, b = unit[i] / norm(unit[i]), unit[j] / norm(unit[j])
        middle = (a + b) / norm(a + b)
        return math.dist(a, middle) + math.dist(b, middle)

    scores, scored = np.array([1 / norm(point) for point in unit]), list(corners)
    scores[corners] = np.inf
    while left:
        value = {i: sum(sorted(geodesic(i, j) for j in scored)[:2]) / norm(unit[i]) for i in left}
        scored.append(best := max(left, key=value.get))
        scores[best] = value[best]
        left.remove(best)
    return scores


@pytest.mark.slow
@FORMS
def test_age_moea2(rng, x64, n_obj, form):
    survive, checked = form(lambda pool: jm.AGEMOEA2(SIZE).survive(pool, None, context(n_obj))), 0
    for F, violation in pools(rng, n_obj):
        ranks = definitions.ranks(F, violation)
        front = list(np.flatnonzero((ranks == 0) & (violation == 0)))
        if len(front) > n_obj and (scores := age_scores(F, front)) is not None:
            survivors, expected = survive(population(F, violation)), np.lexsort((-scores, ranks))
            assert_same_points(F, violation, rows_of(survivors.population), expected[:SIZE])
            best = expected[: min(len(front), SIZE)]
            np.testing.assert_allclose(-survivors.costs[2][: len(best)], scores[best], rtol=1e-4)
            checked += 1
    assert checked >= 15


@pytest.mark.slow
def test_mo_cma_es_follows_the_papers_update_for_many_generations(rng, x64):
    n, ranges = 3, np.array([1.0, 10, 100])
    algorithm = jm.MOCMAES(SIZE, penalty=0.01, threshold=0.3)
    space = jm.Problem.external(np.zeros(n), ranges, 2).space
    base = context(2).replace(space=space)
    target, c_path, c_cov = 2 / 11, 2 / (n + 2), 2 / (n**2 + 6)
    propose, select = jax.jit(algorithm.propose), jax.jit(algorithm.select)

    def evaluated(units):
        inside = np.clip(units, 0, 1)
        F = ((inside[:, None] - [[0.2, 0.3, -0.1], [0.8, 0.6, 0.4]]) ** 2).sum(axis=2)
        return population(F, X=inside * ranges)

    units = rng.random((SIZE, n))
    plain = [(x, 0.6, target, np.zeros(n), np.eye(n)) for x in units]
    memory, branches, whitened = algorithm.start(evaluated(units), base), set(), []
    for key in rng.integers(2**32, size=(40, 2), dtype=np.uint32):
        X, note = propose(memory, base.replace(key=key))
        units = np.vstack([[each[0] for each in plain], np.asarray(X) / ranges])
        memory = select(memory, evaluated(units[SIZE:]), note, base)
        F, outside = np.asarray(evaluated(units).F), ((units - units.clip(0, 1)) ** 2).sum(axis=1)
        F = F + 0.01 * outside[:, None] * np.ptp(F[:SIZE], axis=0)
        # If only one end of a front can stay, the one further outside the bounds goes.
        rows = np.argsort(-outside, kind="stable")
        chosen = sorted(reduced(F, np.zeros(len(F)), rows, least_contributor))
        for k, (x, sigma, rate, path, C) in enumerate(plain[:SIZE]):
            step = (units[SIZE + k] - x) / sigma
            whitened.append(np.linalg.solve(np.linalg.cholesky(C), step))
            rate += target / (2 + target) * ((SIZE + k in chosen) - rate)
            sigma *= math.exp((rate - target) / (1 + n / 2) / (1 - target))
            plain[k] = x, sigma, rate, path, C
            branches.add(stalled := rate >= 0.3)
            path = (1 - c_path) * path + (not stalled) * math.sqrt(c_path * (2 - c_path)) * step
            C = C + c_cov * (np.outer(path, path) + stalled * c_path * (2 - c_path) * C - C)
            plain.append((units[SIZE + k], sigma, rate, path, C))
        plain = [plain[i] for i in chosen]
    ours = jax.tree.map(np.asarray, memory.strategies)
    for k, (x, sigma, rate, path, C) in enumerate(plain):
        factor = ours.step_size[k] * ours.factor[k]
        np.testing.assert_allclose(ours.centre[k], x * ranges)
        np.testing.assert_allclose(ours.success_rate[k], rate)
        np.testing.assert_allclose(ours.step_size[k] * ours.path[k], sigma * path, atol=1e-12)
        np.testing.assert_allclose(factor.T @ factor, sigma**2 * C, atol=1e-12)
    assert branches == {False, True}
    np.testing.assert_allclose(np.cov(np.transpose(whitened)), np.eye(n), atol=0.25)


def spea2_survivors(F, violation):
    rows = np.flatnonzero(np.isfinite(violation))
    beaten = {i: [j for j in rows if definitions.beats(F, violation, i, j)] for i in rows}
    raw = {i: sum(len(beaten[j]) for j in rows if i in beaten[j]) for i in rows}
    if len(front := [i for i in rows if raw[i] == 0]) > SIZE:
        return definitions.spea2_truncation(F, front, SIZE)
    room = lambda i: definitions.sorted_distances(F, i, rows)[math.isqrt(len(F)) - 1]
    return sorted(rows, key=lambda i: (raw[i], -room(i)))[:SIZE]


@pytest.mark.slow
def test_ccmo_offers_all_children_to_both_populations_and_breeds_half_from_each(rng, x64):
    algorithm = jm.CCMO(SIZE, crossover={"rate": 0}, mutation={"rate": 0})
    wide = context(2).replace(space=jm.Problem.external([0, 0], [99, 1], 2).space)

    @jax.jit
    def step(parents, children):
        memory = algorithm.select(algorithm.start(parents, wide), children, None, wide)
        return algorithm.answer(memory), memory.helper.population, algorithm.propose(memory, wide)

    for F, violation in pools(rng, 2):
        main, helper, (copies, _) = step(*halves(F, violation))
        ignored = np.where(np.isfinite(violation), 0, np.inf)
        assert_same_points(F, violation, rows_of(main), spea2_survivors(F, violation))
        assert_same_points(F, ignored, rows_of(helper), spea2_survivors(F, ignored))
        first, second = np.split(np.asarray(copies[:, 0]), 2)
        assert set(first) <= set(rows_of(main)) and set(second) <= set(rows_of(helper))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: jm.SMSEMOA(10, offspring=11), "offspring must be at most pop_size=10"),
        (lambda: jm.GDE3(3), "pop_size must be at least 4"),
        (lambda: jm.GDE3(crossover="sbx"), "crossover must be a DifferentialEvolution"),
        (lambda: jm.IBEA(kappa=0), "kappa must be"),
        (lambda: jm.MOCMAES(step_size=0), "step_size must be"),
    ],
)
def test_a_bad_option_is_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()
