"""A journal never lends old values to a model whose data or options have changed."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge

import jaxmoea as jm
from tests.costly.model import PLANNER, variables


def solve(model, path, woods=None, **more):
    space = variables() | ({"wood": jm.Choice(woods)} if woods else {})
    problem = jm.Problem.from_numpy(model, variables=space, n_obj=2)
    return jm.minimize(problem, PLANNER, evaluations=24, journal=path, **more)


def reading(data, read):
    return lambda design: (design["span"] * read(data), -design["span"])


@pytest.mark.parametrize(
    ("hold", "read"),
    [
        (lambda k: pd.DataFrame({"name": ["a"], "cost": [k]}), lambda data: data["cost"].sum()),
        (lambda k: pd.Series([str(k)]), lambda data: float(data[0])),
        (lambda k: sparse.csr_array([[0, k]]), lambda data: data.sum()),
        (Ridge, lambda data: data.alpha),
    ],
)
def test_data_in_a_librarys_object(tmp_path, hold, read, recwarn):
    for _ in range(2):
        solve(reading(hold(1.0), read), tmp_path / "journal")
    assert not recwarn.list
    with pytest.raises(jm.StoreError, match=r"data.*, which it may read, changed"):
        solve(reading(hold(2.0), read), tmp_path / "journal")


@pytest.mark.parametrize("changed", ["oak", "ash", "elm"])
def test_the_entry_of_any_option_in_a_table_of_prices(tmp_path, changed):
    def priced(prices):
        return lambda d: (prices[d["wood"]] + (d["wood"] == "oak") + d["span"], -d["span"])

    prices = {"oak": 1, "ash": 2, "elm": 3}
    solve(priced(prices), tmp_path / "journal")
    with pytest.raises(jm.StoreError, match="prices"):
        solve(priced(prices | {changed: 9}), tmp_path / "journal")


class Wood:
    def __init__(self, density):
        self.density = density


def weigh(design):
    return design["span"] + design["wood"].density, -design["span"] - 2 * design["wood"].density


def test_options_that_print_alike_stay_apart(tmp_path):
    woods = list(map(Wood, (1, 2, 3)))
    solve(weigh, tmp_path / "old", woods)
    result = solve(weigh, tmp_path / "new", woods, start=jm.read_journal(tmp_path / "old"))
    np.testing.assert_array_equal(list(map(weigh, result.designs())), result.front()[1])
    assert 3 in {design["wood"].density for design in result.designs()}
    with pytest.raises(jm.StoreError, match="density"):
        solve(weigh, tmp_path / "old", woods[::-1])


def test_a_noisy_model_that_reads_the_clock_goes_on_with_a_warning(tmp_path, rng):
    def begun_at(began):
        return lambda d: ((d["span"] + rng.random(), -d["span"]), {"began": began})

    first = solve(begun_at(1.0), tmp_path / "journal")
    with pytest.warns(RuntimeWarning, match=r"began.* the model is noisy"):
        assert solve(begun_at(2.0), tmp_path / "journal").evaluated().equals(first.evaluated())
