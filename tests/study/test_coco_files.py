import json

import moocore
import numpy as np
import pytest

import jaxmoea as jm

POINTS = np.random.default_rng(0).random((2, 6, 2))


def archive(instance, n_var):
    lines = [f"% instance = {instance}, name = bbob_f001_i0{instance}_d02__bbob_f001_i04_d02"]
    lines += ["% function evaluation | 2 objectives " + f"| {n_var} variables" * bool(n_var)]
    for n, point in enumerate(POINTS[instance - 1]):
        values = [1 + n * n, *(f"{value:.17e}" for value in point), *["-2.5e+00"] * n_var]
        lines.append("".join(f"{value}\t" for value in values))
    return "\n".join([*lines, "% evaluations = 30\n"])


@pytest.mark.parametrize("n_var", [0, 2])
def test_each_instance_is_a_set_of_objectives_alone(cli, tmp_path, n_var):
    (path := tmp_path / "f01_nondom_all.adat").write_text(archive(1, n_var))
    np.testing.assert_array_equal(jm.read_front(path), POINTS[0])
    path.write_text(archive(1, n_var) + archive(2, n_var))
    _, text, warning = cli("score", path, "--ref", "1,1", "--per-set", "--json")
    expected = [moocore.hypervolume(F, ref=[1, 1]) for F in POINTS]
    assert [each["hv"] for each in json.loads(text)] == pytest.approx(expected)
    assert "2 COCO instances" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("%\n% function evaluation | indicator value\n1\t0.7\n2\t0.6\n", "indicator values"),
        ("% function evaluation | indicator value | target hit\n1\t0.7\t0.8\n", "holds no front"),
        ("% f evaluations | g evaluations | measured fitness\n1 0 +3.7e+01\n", "single objective"),
        ("suite = 'bbob-biobj', algorithm = 'A'\n%\nfunction = 1, 1:12|2.7e-01\n", "final results"),
        (archive(1, 2) + "31\t0.5\t0.2", "line 10 has 3 values"),
        ("% function evaluation | 2 objectives\n", "without solutions"),
    ],
)
def test_a_log_without_a_sound_front_is_refused(tmp_path, text, cause):
    (tmp_path / "log").write_text(text)
    with pytest.raises(ValueError, match=cause):
        jm.read_front(tmp_path / "log")
