"""The public array idioms agree with NumPy, and name the likely mistakes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxmoea import kernels
from tests.helpers import python

F = np.array([[3, 4, 2], [0, 0, 0], [1, 8, 2], [2, 6, 2]], np.float32)
MASK = np.array([True, False, True, True])


@pytest.mark.slow
def test_importing_starts_no_backend():
    script = (
        "import jaxmoea.kernels\nfrom jax._src import xla_bridge\n"
        "print(xla_bridge.backends_are_initialized())"
    )
    assert python("-c", script).strip() == "False"


def test_indices_are_int32_at_any_precision(x64):
    assert_array_equal(kernels.indices(4), np.arange(4, dtype=np.int32), strict=True)


def test_the_rows_of_a_pytree_move_together():
    tree, other, rows = (F, MASK), (-F, ~MASK), np.array([[3, 0], [0, 1]])
    cases = [
        (kernels.take(tree, rows), (F[rows], MASK[rows])),
        (kernels.concatenate(tree, other), (np.vstack([F, -F]), np.append(MASK, ~MASK))),
        (kernels.where_rows(MASK, tree, other), (np.where(MASK[:, None], F, -F), [True] * 4)),
        (kernels.select(True, tree, other), tree),
        (kernels.select(False, tree, other), other),
    ]
    for found, expected in cases:
        assert_array_equal(found[0], expected[0])
        assert_array_equal(found[1], expected[1])


@pytest.mark.parametrize("count", [5, 71])
def test_map_rows_is_a_map(count):
    a, b = np.arange(count), np.arange(2 * count).reshape(count, 2)
    mapped = jax.jit(lambda rows: kernels.map_rows(lambda row: row[0] * row[1], rows))
    assert_array_equal(mapped((a, b)), a[:, None] * b)


def test_sums_and_distances_over_columns():
    ray = np.array([0.6, 0, 0.8], np.float32)
    points, direction = kernels.columns(jnp.asarray(F)), kernels.columns(jnp.asarray(ray))
    assert_array_equal(points, F.T)
    assert_array_equal(kernels.total(points), F.sum(axis=1))
    squares = ((F - ray) ** 2).sum(axis=1)
    assert_allclose(kernels.squared_distance(points, direction), squares, rtol=1e-6)
    along, across = kernels.along_and_across(points, direction)
    assert_allclose(along, F @ ray, rtol=1e-6)
    assert_allclose(across, (np.cross(F, ray) ** 2).sum(axis=1), rtol=1e-6)


def test_scaling_rows_never_divides_by_zero():
    assert kernels.nonzero(np.array([0.5, 0, -2, np.nan])).tolist() == [0.5, 1, 1, 1]
    unit, shares = np.asarray(kernels.unit_rows(F)), np.asarray(kernels.on_simplex(F))
    assert_allclose(unit[MASK], F[MASK] / np.linalg.norm(F[MASK], axis=1)[:, None], rtol=1e-6)
    assert_allclose(shares[MASK], F[MASK] / F[MASK].sum(axis=1)[:, None], rtol=1e-6)
    assert_array_equal(unit[1], 0)
    assert_allclose(shares[1], 1 / 3, rtol=1e-6)


def test_only_masked_rows_set_the_box():
    spoiled, low = np.where(MASK[:, None], F, np.nan), F[MASK].min(axis=0)
    assert_array_equal(kernels.extents(spoiled, MASK), [low, F[MASK].max(axis=0)])
    assert_allclose(kernels.to_unit_box(F, MASK), (F - low) / [2, 4, 1], rtol=1e-6)
    assert_array_equal(kernels.extents(F, np.zeros(4, bool)), np.zeros((2, 3)))
    assert_array_equal(kernels.to_unit_box(F, np.zeros(4, bool)), F)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: kernels.reduce_over("mean", jnp.abs, F), ValueError, "'max', not 'mean'"),
        (lambda: kernels.when(MASK, jnp.abs, F), ValueError, r"scalar, not of shape \(4,\)"),
        (lambda: kernels.total(F), TypeError, r"columns\(terms\)"),
        (lambda: kernels.squared_distance(kernels.columns(F), F), TypeError, r"columns\(b\)"),
        (lambda: jax.jit(kernels.along_and_across)(F, F), TypeError, r"columns\(point\)"),
        (lambda: kernels.order(), TypeError, "at least one key"),
        (lambda: kernels.order(F), TypeError, r"order\(\*columns"),
        (lambda: kernels.order(kernels.columns(F)), TypeError, r"order\(\*columns"),
        (lambda: kernels.order(MASK, F[0]), ValueError, r"one length, not \[4, 3\]"),
    ],
)
def test_likely_mistakes_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
