import warnings
from pathlib import Path

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.files._contents import Request, read_contents

A, B = [[1, 3], [3, 1]], [[2, 2], [0.5, 3.5]]
TWO_SETS = {
    "blank line": "1 3\n3 1\n\n2 2\n0.5 3.5",
    "many separators": "\n#\nf1 f2\n\n1 3\n3 1\n \n#\n\n2 2\n0.5 3.5\n#\n\n",
    "MOEA Framework": "# Objectives = 2\n//NFE=1\n1 3\n3 1\n#\n//NFE=2\n2 2\n0.5 3.5\n#\n",
    "titled runs": "# run 1\n1 3\n3 1\n# run 2\n2 2\n0.5 3.5",
    "a spreadsheet's empty row": "1,3\r\n3,1\r\n,\r\n2,2\r\n0.5,3.5",
    "double-spaced": "1 3\n\n3 1\n\n\n\n2 2\n\n0.5 3.5\n\n",
    "double-spaced with #": "1 3\n\n3 1\n#\n2 2\n\n0.5 3.5\n\n",
}
ONE_SET = {
    "separators around": "\n\n#\nf1 f2\n\n1 3\n3 1\n2 2\n0.5 3.5\n\n#\n",
    "double-spaced": "f1 f2\n\n1 3\n\n3 1\n\n2 2\n\n0.5 3.5\n\n",
    "doubled carriage returns": "1 3\r\r\n3 1\r\r\n2 2\r\r\n0.5 3.5",
    "a row commented out": "1,3\n3,1\n# #DIV/0!,9\n2,2\n#7,7\n0.5,3.5",
    "remarks": "1 3 # best\n3 1\n% other\n2 2\n# 9 9\n0.5 3.5",
}


def read_sets(path, **options):
    return read_contents(path, Request(every_snapshot=True, **options)).sets


def written(tmp_path, text):
    (tmp_path / "runs").write_bytes(text.encode())
    return tmp_path / "runs"


@pytest.mark.filterwarnings("ignore:.*(only empty cells|snapshots)")
@pytest.mark.parametrize("form", TWO_SETS)
def test_sets_are_told_apart_and_pooled_aloud(tmp_path, form):
    path = written(tmp_path, TWO_SETS[form])
    assert [F.tolist() for F in read_sets(path)] == [A, B]
    with pytest.warns(RuntimeWarning, match="pooled its 2 sets"):
        assert jm.read_front(path).tolist() == A + B


@pytest.mark.parametrize("form", ONE_SET)
def test_layout_makes_no_extra_set(tmp_path, form):
    with warnings.catch_warnings(action="error"):
        assert jm.read_front(written(tmp_path, ONE_SET[form])).tolist() == A + B


@pytest.mark.parametrize(
    ("text", "sizes"), [("1 3\n#\n3 1\n#\n2 2", [1, 1, 1]), ("1 3\n\n3 1\n2 2\n\n4 0", [1, 2, 1])]
)
def test_a_set_may_have_one_point(tmp_path, text, sizes):
    assert list(map(len, read_sets(written(tmp_path, text)))) == sizes


def test_a_column_of_runs_separates_sets_and_pooling_keeps_the_order(tmp_path):
    path = written(tmp_path, "seed,f1,f2\n7,1,3\n4,2,2\n7,3,1\n4,0.5,3.5")
    assert [F.tolist() for F in read_sets(path, columns=["f1", "f2"])] == [A, B]
    with pytest.warns(RuntimeWarning, match="2 sets"):
        assert jm.read_front(path, columns=["f1", "f2"]).tolist() == [A[0], B[0], A[1], B[1]]


@pytest.mark.parametrize("name", ["input1.dat", "ran.10pts.9d.10", "wrots_l10w100_dat.xz"])
def test_sets_agree_with_moocore(name):
    path = Path(moocore.get_dataset_path(name))
    rows = [np.column_stack([F, np.full(len(F), n)]) for n, F in enumerate(read_sets(path), 1)]
    np.testing.assert_array_equal(np.vstack(rows), moocore.read_datasets(path))
