import json
import warnings

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.files._contents import Request, read_contents

A, B = [[1.0, 3.0], [3.0, 1.0]], [[2.0, 2.0]]


def header(n_var=1, objectives=("Minimize", "Minimize"), constraints=()):
    lines = ["Version=5", "Problem=Own", f"NumberOfVariables={n_var}"]
    lines += [f"NumberOfObjectives={len(objectives)}", f"NumberOfConstraints={len(constraints)}"]
    for kind, definitions in (("Objective", objectives), ("Constraint", constraints)):
        lines += [f"{kind}.{n}.Definition={each}" for n, each in enumerate(definitions, 1) if each]
    return "".join(f"# {line}\n" for line in lines)


def entry(points, variables="0.5", attributes=""):
    return attributes + "".join(f"{variables} {a} {b}\n" for a, b in points) + "#\n"


def numbered(counts):
    return "".join(entry([[n, 0.5]], "", f"//NFE={nfe}\n") for n, nfe in enumerate(counts))


@pytest.fixture
def read(tmp_path):
    def sets_and_warnings(text, **options):
        (tmp_path / "runs.set").write_text(text)
        with warnings.catch_warnings(record=True, action="always") as caught:
            sets = read_contents(tmp_path / "runs.set", Request(**options)).sets
        return [F.tolist() for F in sets], " ".join(str(each.message) for each in caught)

    return sets_and_warnings


@pytest.mark.parametrize(
    ("head", "variables"),
    [
        (header(), "0.5"),
        (header(), ""),
        (header(4), "0110 2,0,1 - rO0ABXNy+/8="),
        (header(1), "1,0"),
        ("# Problem = Own\n# Variables = 2\n# Objectives = 2\n", "7 0,2,1"),
        ("# Problem = Own\n# Objectives = 2\n", ""),
    ],
)
def test_only_the_declared_objectives_are_read_and_an_empty_entry_counts(read, head, variables):
    text = head + entry(A, variables) + "//\n#\n" + entry(B, variables, "//ElapsedTime=0.2\n")
    assert read(text) == ([A, [], B], "")


@pytest.mark.parametrize(
    ("definition", "feasible"),
    [
        ("LessThan(1.0,1.0E-10)", [-1, 0]),
        ("LessThanOrEqual(stress,1.0,1.0E-10)", [-1, 0, 1]),
        ("org.moeaframework.core.constraint.GreaterThan(1.0)", [2]),
        ("GreaterThanOrEqual(1.5,0.5)", [1, 2]),
        ("Equal(1.0,1.0E-10)", [1]),
        ("NotEqual(1.0,1.0E-10)", [-1, 0, 2]),
        ("Between(0.0,1.0,1.0E-10)", [0, 1]),
        ("Outside(0.0,1.0)", [-1, 2]),
        (None, [0]),
    ],
)
def test_infeasible_solutions_are_left_out(read, definition, feasible):
    rows = "".join(f"0.5 {value} 9.5 {value}\n" for value in (-1, 0, 1, 2))
    sets, said = read(header(constraints=[definition]) + rows + "#\n")
    assert sets == [[[value, 9.5] for value in feasible]]
    assert f"left out {4 - len(feasible)} infeasible" in said


@pytest.mark.parametrize(
    ("counts", "final"),
    [
        ([100, 200, 300], [2]),
        ([100, 200, 200], [2]),
        ([100, 200, 300, 100, 200], [2, 4]),
        ([500, 500, 500], [0, 1, 2]),
        ([1000, 1040, 1012], [0, 1, 2]),
        (["1000\n//Seed=1", "1040\n//Seed=1", "3000\n//Seed=2"], [1, 2]),
    ],
)
def test_a_run_is_its_last_snapshot(read, counts, final):
    sets, said = read(numbered(counts))
    assert sets == [[[n, 0.5]] for n in final]
    assert ("snapshots" in said) == (len(final) < len(counts))
    assert len(read(numbered(counts), every_snapshot=True)[0]) == len(counts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (numbered([1000, 1040]), "NFE 1000, 1040, so they may be separate runs or snapshots"),
        (numbered([100, 100, 900, 900]), "separate runs or snapshots"),
        (numbered([900, 300, 500]), "separate runs or snapshots"),
        (header() + entry(A) + "0.5 1.0", "line 11 has 2 values, but the header declares 1 var"),
        (header(3) + entry(A), "line 8 has 3 values"),
        (header() + entry(A) + entry([[1, "x"]]), "line 11: 'x' is not a number"),
        (header() + entry(A) + header(2), "declares Variables as 2, after 1"),
        (header(constraints=["my.Own(1.0)"]) + "0.5 1 2 0\n#\n", "constraint my.Own"),
        (header(), "no entries"),
        ("# Objectives = 2\n" + entry(A), "not which of its 3 columns"),
    ],
)
def test_what_is_unclear_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_undeclared_variables_are_warned_of_until_columns_are_chosen(read):
    text = entry(A, attributes="//NFE=100\n")
    assert "took all 3 columns" in read(text)[1]
    assert read(text, columns=[2, 3]) == ([A], "")


def test_a_file_that_was_cut_short_is_warned_of(read):
    assert "cut short" in read(header() + entry(A) + "0.5 2.0 2")[1]


def test_score_follows_the_declared_names_and_directions(cli, tmp_path):
    (own := tmp_path / "own").write_text(
        header(1, ["Minimize(mass)", "Maximize(volume)"]) + entry(A)
    )
    (best := tmp_path / "best").write_text("volume,mass\n3,1\n1,3\n")
    scores = json.loads(cli("score", own, "--ref", "4,0", "--front", best, "--json")[1])
    assert (scores["hv"], scores["igd"]) == (9, 0)
    np.testing.assert_array_equal(jm.read_front(own), A)
    for arguments in ((own, "--ref", "4,0", "--maximize", 1), (best, "--front", own)):
        status, _, errors = cli("score", *arguments)
        assert status and "The files and --maximize must agree" in errors
