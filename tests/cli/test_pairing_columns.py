"""A reference front's columns are paired with the scored file's by name."""

import json

import moocore
import numpy as np
import pytest

OWN, BEST = np.array([[1.5, 4.5], [3.5, 1.25]]), np.array([[1.25, 4.0], [3.0, 0.5]])


def table(header, points, order, delimiter=","):
    """Column 2 of `order` is no objective."""
    rows = np.column_stack([points, np.full(len(points), 7.5)])[:, order]
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)])


@pytest.fixture
def score(cli, tmp_path):
    def call(own, best, options=""):
        (tmp_path / "own").write_text(own)
        (tmp_path / "best").write_text(best)
        files = tmp_path / "own", "--front", tmp_path / "best"
        status, text, errors = cli("score", *files, "--json", *options.split())
        return None if status else json.loads(text)["igd_plus"], errors

    return call


@pytest.mark.parametrize(
    ("own", "best", "options"),
    [
        (("cost,mass", [0, 1]), ("mass,cost", [1, 0]), ""),
        (("cost,mass", [0, 1]), ("Mass,x,COST", [1, 2, 0]), ""),
        (("x,mass,cost", [2, 1, 0]), ("mass,cost", [1, 0]), "--columns cost,mass"),
        (("x,mass,cost", [2, 1, 0]), ("cost,x,mass", [0, 2, 1]), "--columns 3,2"),
        (("# cost mass", [0, 1], " "), ("# mass,cost", [1, 0], " "), ""),
        (("cost,mass", [0, 1]), ("mass,cost\nkg,EUR", [1, 0]), ""),
        (("# my front", [0, 1], " "), ("# front found", [0, 1], " "), ""),
        (("cost,mass", [0, 1]), ("f1,f2", [0, 1]), ""),
        (("x,cost,mass", [2, 0, 1]), ("", [0, 1]), "--columns cost,mass"),
        (("", [1, 2, 0]), ("", [1, 2, 0]), "--columns 3,1"),
    ],
)
def test_the_front_gets_the_order_and_signs_of_the_scored_file(score, own, best, options):
    files = table(own[0], OWN, *own[1:]), table(best[0], BEST, *best[1:])
    expected = moocore.igd_plus(OWN, BEST, maximise=[False, True])
    assert score(*files, f"{options} --maximize 2") == (pytest.approx(expected), "")


def test_a_long_front_is_matched_too(score):
    best = table("mass,cost", np.tile(BEST, (300, 1)), [1, 0])
    found, _ = score(table("cost,mass", OWN, [0, 1]), best)
    assert found == pytest.approx(moocore.igd_plus(OWN, BEST))


@pytest.mark.parametrize(
    ("header", "order", "cause"),
    [
        ("mass,price", [1, 0], "neither by name nor by position"),
        ("mass (kg),cost (EUR)", [1, 0], "another order"),
        ("x,mass,price", [2, 1, 0], "a column 'mass' but none 'cost'"),
        ("cost,mass,cost", [0, 1, 2], "2 columns called 'cost'"),
        ("a,b,c", [0, 1, 2], "the names that they have in the scored file"),
    ],
)
def test_a_front_that_cannot_be_matched_is_refused(score, header, order, cause):
    found, errors = score(table("cost,mass", OWN, [0, 1]), table(header, BEST, order))
    assert found is None and cause in errors


@pytest.mark.parametrize(
    ("own", "header", "options", "warning"),
    [
        (("cost,mass", [0, 1]), "price,weight", "", "took its columns ['price', 'weight']"),
        (("mass,cost", [1, 0]), "", "--columns cost,mass", "the order that --columns gives"),
    ],
)
def test_a_doubtful_pairing_by_position_is_told(score, own, header, options, warning):
    found, errors = score(table(own[0], OWN, own[1]), table(header, BEST, [0, 1]), options)
    assert found == pytest.approx(moocore.igd_plus(OWN, BEST)) and warning in errors


def test_only_chosen_places_carry_over_to_a_wider_front(score):
    found, errors = score(",cost,mass\n0,1.5,4.5\n", table("", BEST, [0, 1, 2]))
    assert found is None and "3 columns of numbers" in errors
