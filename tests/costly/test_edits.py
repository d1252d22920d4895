"""However a Python model is edited, stored values are not mixed with new ones in silence."""

import json
import sys
import types

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine._recorded_points import RecordedPoints, evaluated_again
from tests.costly.model import PLANNER

CLASS = "import dataclasses, functools, types\nclass B:\n"
# Each holds LOAD somewhere, and gives an expression that reads it.
HIDING_PLACES = {
    "constructor": (CLASS + " def __init__(s): s.load = LOAD", "B().load"),
    "default argument": (CLASS + " def __init__(s, k=LOAD): s.load = k", "B().load"),
    "operator": (CLASS + " def __getitem__(s, k): return LOAD", "B()[0]"),
    "setter": (
        CLASS + " k = property(lambda s: s._k, lambda s, k: vars(s).update(_k=k * LOAD))\n"
        "def made():\n b = B(); b.k = 1; return b",
        "made().k",
    ),
    "assigned attribute": (CLASS + " def set(s, k): s.k = k\nb = B(); b.set(LOAD)", "b.k"),
    "slot": (CLASS + " __slots__ = ['k']\nb = B(); b.k = LOAD", "b.k"),
    "field": (CLASS + " k: float = LOAD\nB = dataclasses.dataclass(B, slots=True)", "B().k"),
    "factory": (
        CLASS + " k: float = dataclasses.field(default_factory=lambda: LOAD)\n"
        "B = dataclasses.dataclass(B)",
        "B().k",
    ),
    "unnamed entry": ("D = {'a': 1, 'b': LOAD}", "D['a'] * sum(D.values())"),
    "beside a counter": (
        "D = {'calls': 0, 'k': LOAD}",
        "(D.update(calls=D['calls'] + 1) or D['k'])",
    ),
    "set": ("S = {LOAD}", "max(S)"),
    "deque": ("import collections; Q = collections.deque([LOAD])", "Q[0]"),
    "fraction": ("import fractions; K = fractions.Fraction(LOAD, 3)", "float(K)"),
    "bound method": ("get = {'k': LOAD}.get", "get('k')"),
    "function attribute": ("def g(): return g.k\ng.k = LOAD", "g()"),
    "object array": ("import numpy; A = numpy.array([{'k': LOAD}])", "A[0]['k']"),
    "one of many values": (
        "import numpy; A = numpy.full(10**6, 9, 'f4'); A[777] = LOAD",
        "float(A[777])",
    ),
    "interpolator": (
        "from scipy.interpolate import interp1d; g = interp1d([0, 1], [LOAD, LOAD])",
        "float(g(0.5))",
    ),
    "mask": ("import numpy; A = numpy.ma.array([1, 2], mask=[0, LOAD > 1])", "float(A.sum())"),
    "distribution": ("import scipy.stats; D = scipy.stats.norm(LOAD)", "float(D.mean())"),
    "by a computed name": ("K = LOAD", "globals()['k'.upper()]"),
}


@pytest.fixture
def defined(tmp_path, monkeypatch):
    """Defines a problem in a file of the user's or, as a notebook does, in no file."""

    def define(place, load, in_a_file=True, more=""):
        setup, expression = HIDING_PLACES[place]
        source = f"{setup}\ndef f(x): return x[0], 1 - x[0] + {expression}\n{more}"
        source, path = source.replace("LOAD", str(load)), tmp_path / "users_model.py"
        module = types.ModuleType(path.stem)
        if in_a_file:
            path.write_text(source)
            module.__file__ = str(path)
        monkeypatch.setitem(sys.modules, path.stem, module)
        exec(compile(source, getattr(module, "__file__", "<cell>"), "exec"), vars(module))
        return jm.Problem.from_numpy(module.f, [0, 0], [1, 1], 2)

    return define


@pytest.fixture(params=["journal", "study"])
def go_on(request, tmp_path):
    """Stores one more seed at each call, and gives all of them."""
    seeds, place = iter(range(1, 9)), tmp_path / "stored"

    def call(problem):
        budget = {"generations": 2, "seeds": next(seeds)}
        if request.param == "journal":
            return jm.minimize(problem, PLANNER, journal=place, **budget)
        return jm.run_study({"problems": problem, "algorithms": PLANNER} | budget, place)[
            "f", "nsga2"
        ]

    return call


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("place", HIDING_PLACES)
def test_an_edit_is_refused_and_the_same_model_goes_on_in_silence(defined, go_on, place):
    in_a_file = place == "by a computed name"
    go_on(problem := defined(place, 1, in_a_file))
    go_on(problem)
    assert len(go_on(defined(place, 1, in_a_file))) == 3
    with pytest.raises(jm.StoreError, match=r"code changed|other values"):
        go_on(defined(place, 5, in_a_file))


def test_a_harmless_edit_goes_on_once_a_recorded_point_agrees(defined, go_on):
    go_on(defined("slot", 1))
    with pytest.warns(RuntimeWarning, match=r"users_model\.py was edited, but .* is the same"):
        assert len(go_on(defined("slot", 1, more="BUDGET = 9"))) == 2


@pytest.mark.filterwarnings("error")
def test_a_model_that_imports_as_it_runs_goes_on(go_on, tmp_path, monkeypatch):
    (tmp_path / "simulator.py").write_text("class Beam:\n def __init__(self): self.load = 2")
    monkeypatch.syspath_prepend(tmp_path)

    def f(x):
        from simulator import Beam

        return x * Beam().load

    try:
        assert [len(go_on(jm.Problem.from_numpy(f, [0, 0], [1, 1], 2))) for _ in "ab"] == [1, 2]
    finally:
        del sys.modules["simulator"]


@pytest.mark.slow
def test_a_study_never_clears_a_model_whose_constraints_it_cannot_compare(tmp_path):
    def study(least, seeds):
        limits = {"least": least}
        given = {"constraints": lambda x: limits["least"] - x[0]}
        problem = jm.Problem.from_numpy(lambda x: x, [0, 0], [1, 1], 2, **given)
        jm.run_study({"problems": problem, "algorithms": PLANNER, "seeds": seeds}, tmp_path)

    study(0.5, 1)
    for seeds in (2, 3):
        with pytest.warns(RuntimeWarning, match="limits, .* keeps no values of constraints"):
            study(0.1, seeds)


@pytest.mark.parametrize("was_rounded", [False, True])
def test_a_repaired_point_is_recognized_however_the_model_got_it(was_rounded):
    model = lambda x: (x[0], float(x[1] > 0.3))
    problem = jm.Problem.from_numpy(model, [0, 0], [1, 1], 2, repair=lambda x: x.round(1))
    X = np.array([[0.5, 0.3]], np.float32)
    recorded = RecordedPoints(X, np.array([[0.5, was_rounded]], np.float32), np.zeros(1))
    assert evaluated_again(problem, recorded) == "same"
    assert evaluated_again(problem, recorded._replace(F=2 * recorded.F)) == "other"


def test_a_library_object_as_the_whole_model(tmp_path):
    from scipy.interpolate import CubicSpline

    def solve(top):
        problem = jm.Problem.from_numpy(CubicSpline([0, 1], [0, top]), [0, 0], [1, 1], 2)
        return jm.minimize(problem, PLANNER, generations=1, journal=tmp_path / "journal")

    solve(1)
    with pytest.raises(jm.StoreError, match="other values"):
        solve(2)


@pytest.mark.filterwarnings("error")
def test_a_released_journal_that_never_saw_a_slot_is_checked_by_a_recorded_point(defined, tmp_path):
    path = tmp_path / "journal"
    solve = lambda load: jm.minimize(defined("slot", load), PLANNER, generations=1, journal=path)
    solve(1)
    first, *rest = path.read_text().splitlines(keepends=True)
    header = json.loads(first)
    released = ("python", "bytecode", "syntax", "files", "data")
    header["problem"]["code"] = {name: header["problem"]["code"][name] for name in released}
    path.write_text("".join([json.dumps(header) + "\n", *rest]))
    solve(1)
    with pytest.raises(jm.StoreError, match="other values"):
        solve(5)


@pytest.mark.parametrize("helper", ["def load(): return K\nK = {}", "def load(): return {}"])
def test_a_first_study_sees_a_helper_that_was_edited_after_its_import(
    tmp_path, monkeypatch, recwarn, helper
):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "loads.py").write_text(helper.format(1))
    (tmp_path / "loaded.py").write_text(
        "import jaxmoea as jm, loads\n"
        "problem = jm.Problem.from_numpy(lambda x: x + loads.load(), [0, 0], [1, 1], 2, name='p')"
    )
    try:
        __import__("loads")
        (tmp_path / "loads.py").write_text(helper.format(5))
        study = {"problems": f"{tmp_path}/loaded.py", "algorithms": PLANNER, "generations": 1}
        assert jm.run_study(study, tmp_path / "out")["p", "nsga2"].F.min() >= 5
    finally:
        del sys.modules["loads"], sys.modules["loaded"]
    assert any("K was 1 and is now 5" in str(w.message) for w in recwarn) == ("K" in helper)
