import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm

POINTS = [[1.5, 3.25], [-2.0, 2e-3], [3.125, 1000.5]]
SAME = {
    "commas": "1.5,3.25\n-2,2e-3\n3.125,1000.5",
    "spaced commas": "f1, f2\r\n1.5, 3.25\r\n-2, 0.002\r\n3.125, 1000.5\r\n\r\n",
    "semicolons": "sep=;\nKosten;Größe\n1,5;3,25\n−2;2E-03\n3,125;1.000,5\n;\n",
    "spaces in thousands": "1,5;3,25\n-2;0,002\n3,125;1\u00a0000,5",
    "quoted decimal commas": '"1,5","3,25"\n"-2","0,002"\n"3,125","1000,5"',
    "quoted thousands": '1.5,3.25\n-2,0.002\n3.125,"1,000.5"',
    "tabs": "Run 7, final front\n\ncost\tmass (kg)\n1,5\t3,25\n-2\t0,002\n3,125\t1000,5",
    "jMetal": "1.5 3.25 \n-2.0 2.0E-3 \n3.125 1000.5 \n",
    "aligned": "# made by hand\n   1.5    3.25  # best\n% other\n  -2     2D-3\n\n   3.125  1000.5",
    "spaces and decimal commas": "1,5 3,25\n-2 0,002\n3,125 1000,5",
    "pandas": ",0,1\n0,1.5,3.25\n1,-2.0,0.002\n2,3.125,1000.5\n",
    "pandas, filtered": ",f1,f2\n4,1.5,3.25\n9,-2.0,0.002\n7,3.125,1000.5\n",
    "R": '"f1" "f2"\n"4" 1.5 3.25\n"9" -2 0.002\n"7" 3.125 1000.5',
    "bare index": "1,1.5,3.25\r2,-2,0.002\r3,3.125,1000.5",
    "names": "Results,,\ndesign,f1,f2\nA,1.5,3.25\nB 2,-2,0.002\nC,3.125,1000.5",
}


def read(tmp_path, data, n_obj=2, **options):
    (tmp_path / "front").write_bytes(data if isinstance(data, bytes) else data.encode())
    return jm.read_front(tmp_path / "front", n_obj, **options).tolist()


@pytest.mark.filterwarnings("ignore:.*pooled its 2 sets")
@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_points(tmp_path, form):
    assert read(tmp_path, SAME[form]) == POINTS


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "shift_jis"],
)
def test_every_encoding_gives_the_same_points(tmp_path, encoding):
    assert (
        read(tmp_path, ("Größe,Цена 価格\n" + SAME["commas"]).encode(encoding, "ignore")) == POINTS
    )


def test_npy_is_read_but_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", POINTS)
    np.save(tmp_path / "b.npy", np.array([{}]))
    assert jm.read_front(tmp_path / "a.npy").tolist() == POINTS
    with pytest.raises(ValueError, match="pickle"):
        jm.read_front(tmp_path / "b.npy")


def test_counting_objectives_are_not_taken_for_an_index_or_a_header(tmp_path):
    assert (
        read(tmp_path, "1,3\n2,2\n3,1")
        == read(tmp_path, "1,3\n2,2\n3,1", None)
        == [[1, 3], [2, 2], [3, 1]]
    )
    assert read(tmp_path, "0,1\n0.5,0.5\n1,0")[0] == [0, 1]


@pytest.mark.parametrize(
    ("text", "n_obj", "message", "remedy", "expected"),
    [
        (
            "1,250\t2,500",
            2,
            "line 1: '1,250' may have a decimal mark",
            {"decimal": ","},
            [[1.25, 2.5]],
        ),
        (
            "1.250;2.500",
            2,
            "line 1: '1.250' may have a decimal mark",
            {"decimal": ","},
            [[1250, 2500]],
        ),
        (
            "0,1\n0.5,0.25",
            2,
            "line 1: .* a point or column numbers",
            {"header": True},
            [[0.5, 0.25]],
        ),
        (
            "1,5,6\n2,7,8",
            None,
            "line 1: .* an index or an objective",
            {"columns": ["2", "3"]},
            [[5, 6], [7, 8]],
        ),
        (
            "1.5 kg,5,6",
            None,
            "line 1: '1.5 kg' is a number with a unit",
            {"columns": [2, 3]},
            [[5, 6]],
        ),
        ("x,f1,f2\n0.1,5,6", 2, "3 columns of numbers, but 2", {"columns": ["f1", "f2"]}, [[5, 6]]),
    ],
)
def test_an_ambiguous_file_is_refused_until_settled(
    tmp_path, text, n_obj, message, remedy, expected
):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text, n_obj)
    assert read(tmp_path, text, n_obj, **remedy) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n4,5", "line 2"),
        ("1,2\n3,x\n4,5", "line 2"),
        ("l.5,2\n3,4\n4,5", "line 1"),
        ("f1,f2\n1,,\n3,4\n4,5", "line 2"),
        ("f1,f2\nx,\n3,4\n4,5\n,y", "line 5"),
        ("1,2\n3,4\nmean,3", "line 3"),
        ("1,5;2\n3.5;4", "line 2: '3.5' does not use ','"),
        ("1,2\n#DIV/0!,3\n4,5", "line 2"),
        ("index,f1\n0,2.5\n1,3.5", "1 columns of numbers"),
        ("f1,f2\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        ("PK\x03\x04", "spreadsheet"),
    ],
)
def test_a_broken_file_names_its_line(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


@pytest.mark.filterwarnings("ignore:.*only empty cells")
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
@pytest.mark.parametrize("share", [0.2, 0.6])
def test_the_empty_cells_of_pandas_are_nan(tmp_path, rng, index, form, share):
    for n_obj in (2, 3, 5):
        F = np.where(rng.random((12, n_obj)) < share, np.nan, rng.random((12, n_obj)))
        F[5], F[7] = 0.5, np.nan
        table = pd.DataFrame(F, columns=list("abcde")[:n_obj])
        for text in (table.to_csv(index=index, **form), table.assign(x="s").to_csv(**form)):
            found = np.array(read(tmp_path, text, n_obj))
            filled = lambda points: points[~np.isnan(points).all(axis=1)]
            np.testing.assert_array_equal(filled(found), filled(F))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",2\n3,4\n4,5", [[np.nan, 2], [3, 4], [4, 5]]),
        (",0,1\n0,,\n1,2.5,3.5", [[np.nan, np.nan], [2.5, 3.5]]),
        ("name,a,b\nA,,\nB,1,2", [[np.nan, np.nan], [1, 2]]),
        ("a,b,note\n1,2,\n3,4,best\n5,6,", [[1, 2], [3, 4], [5, 6]]),
        ("a,b,note\n,,crash\n1,2,\n3,4,", [[np.nan, np.nan], [1, 2], [3, 4]]),
        ("a,b\n,\n", [[np.nan, np.nan]]),
        (",a,b\n0,,\n", [[np.nan, np.nan]]),
    ],
)
def test_any_cell_may_be_empty(tmp_path, text, expected):
    np.testing.assert_array_equal(read(tmp_path, text), expected)


def test_numbers_are_never_taken_partly_as_names_and_partly_as_positions(tmp_path):
    (path := tmp_path / "front.csv").write_text(",0,1\n0,0.5,2.5\n1,1.5,1.5\n")
    assert jm.read_front(path, columns=["0", "1"], header=True)[0].tolist() == [0.5, 2.5]
    with pytest.raises(ValueError, match="1 is a column's name, and 2 could only be a position"):
        jm.read_front(path, columns=["1", "2"], header=True)
