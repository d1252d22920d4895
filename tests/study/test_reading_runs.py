"""Other tools' tables are read rightly or refused, and never by a silent guess."""

import numpy as np
import pytest

from jaxmoea.files._contents import Request, read_contents
from jaxmoea.files._run_tables import Titles


@pytest.fixture
def read(tmp_path):
    def runs(text, objectives=("mass", "volume"), variables=(), **options):
        (tmp_path / "runs").write_text(text, encoding="utf-8")
        request = Request(len(objectives), titles=Titles(objectives, variables), **options)
        return [F.tolist() for F in read_contents(tmp_path / "runs", request).sets]

    return runs


@pytest.mark.parametrize(
    "text",
    [
        "# volume mass\n9.5 1.5\n",
        "volume,mass\nm3,kg\n9.5,1.5\n",
        "Volume,Mass,note\n9.5,1.5,\n",
        "# a front of mass and volume\n1.5 9.5\n",
        "f1,f2\n1.5,9.5\n",
    ],
)
def test_the_objectives_are_found_under_any_header(read, text):
    assert read(text) == [[[1.5, 9.5]]]


def test_a_name_may_begin_like_a_comment(read):
    assert read("% yield,cost\n9.5,1.5\n", ["cost", "% yield"]) == [[[1.5, 9.5]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("volume (m3),mass [kg]\n9.5,1.5\n", "another order"),
        ("volume (m3)  mass (kg)\n9.5 1.5\n", "another order"),
        ("run,mass,volume\n1,1.5\n", "2 values under the header"),
        ("mass,volume,mass\n1.5,9.5,2\n", "2 columns called 'mass'"),
        ("algorithm,mass,volume\na,1.5,9.5\nb,1.5,9.5\n", "more than one algorithm"),
    ],
)
def test_a_doubtful_header_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("run_id,mass,volume\n0,1,9\n\n0,2,8\n1,3,7\n", {}),
        ("run,mass,volume\nA,1,9\n,2,8\nB,3,7\n", {}),
        (
            "seed,run,algorithm,mass,volume\n0,1,a,1,9\n0,2,b,2,8\n1,3,a,3,7\n",
            {"variables": ["run", "algorithm"]},
        ),
        ("k,set,mass,volume\n0,1,1,9\n0,2,2,8\n1,3,3,7\n", {"run_column": "k"}),
    ],
)
def test_a_column_tells_the_runs_apart(read, text, given):
    assert read(text, **given) == [[[1, 9], [2, 8]], [[3, 7]]]


def test_an_unknown_column_that_looks_like_runs_is_warned_of(read):
    with pytest.warns(RuntimeWarning, match="'trial' may number several"):
        assert len(read("trial,mass,volume\n1,1,9\n1,2,8\n2,3,7\n2,4,6\n")) == 1


@pytest.mark.parametrize("failed", [",", "\t"])
def test_a_failed_row_of_pandas_does_not_end_a_run(read, failed):
    with pytest.warns(RuntimeWarning, match="line 3 has only empty cells"):
        (run,) = read("mass,volume\n1,9\n,\n2,8\n".replace(",", failed))
    np.testing.assert_array_equal(run, [[1, 9], [np.nan, np.nan], [2, 8]])


def test_a_run_of_empty_cells_still_counts(read):
    np.testing.assert_array_equal(read("run,mass,volume\n1,,\n2,1,9"), [[[np.nan] * 2], [[1, 9]]])


@pytest.mark.parametrize(("header", "columns"), [("a,b", None), ("volume,mass", [1, 2])])
def test_columns_that_are_taken_against_their_names_are_warned_of(read, header, columns):
    with pytest.warns(RuntimeWarning, match=r"for the objectives \['mass', 'volume'\]"):
        assert read(f"{header}\n1.5,9.5\n", columns=columns) == [[[1.5, 9.5]]]
