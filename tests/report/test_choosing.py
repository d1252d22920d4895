"""Choosing a design on the page, in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

import jaxmoea as jm
from jaxmoea.engine._result import result_of, schema_in
from jaxmoea.page._document import write_page
from jaxmoea.page._runs import RunTable
from tests.report import browsing
from tests.report.browsing import PHONE, card, column, downloaded, drag, drawn, opened, pixel, swipe
from tests.report.made_up import block, line, recorded, results_with

pytestmark = pytest.mark.slow

MASS, GRIP, WALL = "mass (kg)", "$$grip$$ <b>", "=wall</script><!--"
WOODS = ["oak", '@ash, "x"', "$$elm$$"]
ERROR = "<img src=x onerror=alert(1)>\nno mesh"
VARIABLES = {
    "wood": jm.Choice(WOODS),
    WALL: jm.Real(1, 9),
    "rate": jm.Real(1e-4, 1, log=True),
    "ribs": jm.Integer(-3, 3),
}


def simulate(design):
    wall, weight = design[WALL], 1 + WOODS.index(design["wood"])
    if design["ribs"] == 3:
        return {MASS: np.nan, GRIP: np.nan} | ({"error": ERROR} if wall > 4 else {})
    grip = wall**0.5 / (1 + design["rate"]) + design["ribs"] / 7
    return {MASS: wall * weight / 3, GRIP: grip, "note": f"-{weight}+m³"}


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def result():
    problem = jm.Problem.from_numpy(
        simulate,
        variables=VARIABLES,
        objective_names=[MASS, GRIP],
        maximize=[False, True],
        constraints=lambda design: 0.2 - design[WALL] / 9,
    )
    with pytest.warns(RuntimeWarning):
        return jm.minimize(problem, jm.NSGA2(40), evaluations=80, unique=True)


@pytest.fixture(scope="module")
def trials(result):
    """Those that have values."""
    return result.evaluated().dropna(subset=MASS)


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    return result.report(tmp_path_factory.mktemp("page"))


@pytest.fixture
def page(browser, path):
    with opened(browser, path) as page:
        yield page


def listed(page):
    return sorted(map(int, column(page.locator(".designs"), "trial")))


def limits(page):
    inputs = page.locator(".limit input[type=number]").all()
    return [float(each.input_value()) for each in inputs]


def knee_of(trials):
    feasible = trials[trials["violation"] == 0]
    return feasible.iloc[jm.choose.knee(feasible[[MASS, GRIP]].to_numpy(), maximize=[False, True])]


def test_brushes_filter_the_table_the_other_plots_and_the_csv(page, trials):
    (first, second), parallel = (
        page.locator(".scatter .plot").all(),
        page.locator(".parallel .plot"),
    )
    assert listed(page) == list(trials.index)
    drag(page, pixel(first, 1, 3), pixel(first, 6, 1.2))
    assert limits(page) == pytest.approx([1, 6, 1.2, 3], abs=0.05)
    drag(page, pixel(parallel, 4, 0.1, 4), pixel(parallel, 4, 0.001, 4))
    ends = np.reshape(limits(page), (3, 2))
    assert ends[2] == pytest.approx([0.001, 0.1], rel=0.1)
    values = trials[[MASS, GRIP, "rate"]]
    chosen = trials[((values >= ends[:, 0]) & (values <= ends[:, 1])).all(axis=1)]
    assert listed(page) == list(chosen.index) and 3 < len(chosen) < 40
    coloured = [y for glyph in drawn(second)[2:6] for y in glyph["y"]]
    assert sorted(coloured) == sorted(chosen[GRIP]) and len(drawn(parallel)[1]["ys"]) == len(chosen)

    rows = {int(row["trial"]): row for row in downloaded(page.locator("body"))}
    assert sorted(rows) == list(chosen.index)
    for title, heading in ((MASS, MASS), (GRIP, GRIP), ("rate", "rate"), (WALL, f"'{WALL}")):
        assert [float(rows[n][heading]) for n in chosen.index] == list(chosen[title])
    assert [rows[n]["ribs"] for n in chosen.index] == list(map(str, chosen["ribs"]))
    assert [rows[n]["note"] for n in chosen.index] == ["'" + text for text in chosen["note"]]
    assert {row["wood"] for row in rows.values()} == {"oak", f"'{WOODS[1]}", WOODS[2]}

    height = lambda: pixel(first, 3, 1.2)[1] - pixel(first, 3, 3)[1]
    before = height()
    page.get_by_text("Zoom to selection").click()
    assert height() > 1.2 * before
    page.get_by_text("Reset").click()
    assert listed(page) == list(trials.index) and height() == pytest.approx(before, abs=2)


def test_limits_can_be_typed_and_ticked_and_the_table_sorted(page, trials, result):
    page.get_by_label("Add a limit").select_option(label=MASS)
    page.get_by_label(f"{MASS} at most").fill("4")
    page.keyboard.press("Enter")
    parallel = page.locator(".parallel .plot")
    drag(page, pixel(parallel, 2, 1.3, 2), pixel(parallel, 2, -0.3, 2))
    light = trials[trials[MASS] <= 4]
    assert listed(page) == list(light.index[light["wood"] != WOODS[2]])
    page.get_by_role("checkbox", name="oak").uncheck()
    assert listed(page) == list(light.index[light["wood"] == WOODS[1]])
    page.get_by_label("Lift the limit on wood").click()
    for ascending in (False, True):
        page.locator(".designs").get_by_role("button", name=GRIP).click()
        shown = list(map(float, column(page.locator(".designs"), GRIP)))
        assert shown == pytest.approx(list(light[GRIP].sort_values(ascending=ascending)), 1e-5)

    page.get_by_text("Reset").click()
    for status in ("dominated", "infeasible"):
        page.get_by_role("checkbox", name=status).uncheck()
    front = sorted(float(row[MASS]) for row in downloaded(page.locator("body")))
    assert front == list(result.front(all=True)[1][:, 0])


def test_the_knee_is_marked_and_pointing_shows_a_design(page, trials):
    knee, plot = knee_of(trials), page.locator(".scatter .plot").first
    (star,) = (glyph for glyph in drawn(plot) if glyph["marker"] == "star")
    assert (star["x"], star["y"]) == ([knee[MASS]], [knee[GRIP]])
    assert card(page)["trial"] == str(knee.name)
    assert page.locator("tr.knee td").all_text_contents()[:2] == ["★ knee", str(knee.name)]

    heavy = trials.loc[trials[MASS].idxmax()]
    page.mouse.move(*pixel(plot, heavy[MASS], heavy[GRIP]))
    shown = card(page)
    assert (shown["trial"], shown["wood"]) == (str(heavy.name), heavy["wood"])
    assert float(shown[WALL]) == pytest.approx(heavy[WALL], 1e-6)
    expect(page.locator("tr.current td").nth(1)).to_have_text(str(heavy.name))
    page.mouse.move(0, 0)
    assert card(page)["trial"] == str(knee.name)
    parallel = page.locator(".parallel .plot")
    page.mouse.click(*pixel(parallel, 0.005, heavy[MASS], 0))
    page.mouse.move(0, 0)
    expect(page.locator(".card.pinned dd").last).to_have_text(str(heavy.name))

    page.locator(".designs tbody tr").first.hover()
    lightest = trials.loc[int(card(page)["trial"])]
    assert lightest[MASS] == trials[trials["violation"] == 0][MASS].min()
    assert drawn(plot)[-1]["x"] == [lightest[MASS]]


def test_failures_progress_and_users_text(page, result):
    crashed, failures = result.evaluated().query("ribs == 3"), page.locator(".failures")
    # Without an error, NaN at an infeasible point is no failure.
    crashed = crashed[crashed["failed"] | crashed["error"].notna()]
    expect(failures.locator("h3")).to_have_text(f"{len(crashed)} failed trials")
    assert column(failures, "trial") == list(map(str, crashed.index))
    assert column(failures, "error") == list(crashed["error"].fillna("–"))
    assert {ERROR, "–"} == set(column(failures, "error"))

    page.get_by_label("Horizontal axis").first.select_option(label=WALL)
    page.get_by_role("checkbox", name="failed").check()
    page.get_by_label("Vertical axis").first.select_option(label="rate")
    browsing.settle(page)
    assert drawn(page.locator(".scatter .plot").first)[2]["x"] == list(crashed[WALL])
    assert ERROR in {row["error"] for row in downloaded(page.locator("body"))}

    chart = page.locator(".progress figure", has_text=f"Highest {GRIP}").locator(".plot")
    chart.scroll_into_view_if_needed()
    browsing.settle(page)
    (steps,) = drawn(chart)
    assert (steps["x"][-1], steps["y"][-1]) == (80, result.front(all=True)[1][:, 1].max())
    assert {WALL, f"{GRIP}\xa0↑", *WOODS} <= set(page.evaluate("[...painted]"))
    assert not page.locator("img").count() and "IGD" not in page.inner_text("body")


def test_on_a_phone_a_swipe_scrolls_until_it_is_asked_to_select(browser, path, trials):
    with opened(browser, path, PHONE) as page:
        assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [390, 390]
        plot, heavy = page.locator(".scatter .plot").first, trials.loc[trials[MASS].idxmax()]
        page.touchscreen.tap(*pixel(plot, heavy[MASS], heavy[GRIP]))
        expect(page.locator(".card")).to_be_in_viewport()
        assert card(page)["trial"] == str(heavy.name)
        page.get_by_label("Let go of this design").tap()
        page.get_by_label("Drag to select").check()
        swipe(page, pixel(plot, 1, 1.2), pixel(plot, 6, 3))
        expect(page.locator(".limit")).to_have_count(2)
        assert limits(page) == pytest.approx([1, 6, 1.2, 3], abs=0.1)
        page.get_by_label("Drag to select").uncheck()
        page.get_by_text("Reset").click()
        swipe(page, pixel(plot, 3, 1), pixel(plot, 3, 3))
        page.wait_for_function("scrollY > 50")
        assert not limits(page)


def test_a_brush_reaches_all_of_ten_thousand_points(browser, tmp_path, rng):
    F = rng.random((10_000, 3))
    with opened(browser, recorded(F, rng.random((10_000, 50))).report(tmp_path)) as page:
        parallel = page.locator(".parallel .plot")
        drag(page, pixel(parallel, 2, 0.2, 2), pixel(parallel, 2, 0.7, 2))
        low, high = limits(page)
        inside = np.flatnonzero((F[:, 2] >= low) & (F[:, 2] <= high))
        expect(page.locator(".count")).to_have_text(f"{len(inside):,} of 10,000 designs selected")
        assert page.locator(".designs tbody tr").count() == 25
        page.locator(".designs").get_by_role("button", name="trial").click()
        page.get_by_text("Next").click()
        assert listed(page) == list(inside[25:50])
        rows = downloaded(page.locator("body"))
        assert [float(row["f1"]) for row in rows] == list(F[inside, 0]) and "x50" in rows[0]


def test_each_problem_of_a_study_has_its_own_views(browser, tmp_path):
    even = line(np.linspace(0, 1, 5))
    blocks = {(p, "a"): block([even, even + 1]) for p in "pq"} | {("q", "=b"): block([even - 1])}
    with opened(
        browser, jm.report.write_report(results_with(blocks, {"p": even, "q": even}), tmp_path)
    ) as page:
        (second := page.locator(".explorer").last).scroll_into_view_if_needed()
        expect(second.locator(".count")).to_have_text("15 of 15 designs selected")
        second.get_by_role("checkbox", name="dominated").uncheck()
        rows = downloaded(second)
        assert [(row["algorithm"], float(row["f1"])) for row in rows] == [
            ("'=b", f) for f in even[:, 0] - 1
        ]
        expect(page.locator(".count").first).to_have_text("10 of 10 designs selected")


def test_inactive_variables_are_missing_everywhere(browser, result, trials, tmp_path):
    table = trials.copy()
    table.loc[table["ribs"] < 0, ["wood", "rate"]] = np.nan
    runs = [RunTable(0, table, 80, 0)]
    with opened(browser, write_page(tmp_path / "p.html", "", schema_in(result), runs, [])) as page:
        page.locator(".designs").get_by_role("button", name="rate").click()
        rows, count = downloaded(page.locator("body")), table["rate"].count()
        assert {(row["wood"], row["rate"]) for row in rows[count:]} == {("", "")}
        assert set(column(page.locator(".designs"), "wood")[count:]) == {"–"}
        assert "n/a" in page.evaluate("[...painted]")
        page.get_by_label("Add a limit").select_option(label="rate")
        assert listed(page) == list(table.dropna(subset="rate").index)


def without_variables(F):
    return result_of(block([F]) | {"X": np.zeros((1, len(F), 0))})


RAMP = np.linspace(0, 1, 6)[:, None]
ODD_RUNS = {
    "all failed": (recorded(np.full((6, 2), np.nan), RAMP), "Every evaluation failed", 6),
    "infeasible": (recorded(line(RAMP[:, 0]), RAMP, 2 - RAMP), "Least violating", 6),
    "one objective": (recorded(RAMP, RAMP), "★ Best", 6),
    "one point": (recorded(np.zeros((1, 2))), "★ Knee", 1),
    "ten objectives": (recorded(np.eye(10), np.eye(10, 300)), "first 40 of 300 variables", 10),
    "no variables": (without_variables(line(RAMP[:, 0])), "To see the progress", 6),
    "one bare objective": (without_variables(RAMP[:1]), "★ Best", 1),
    "extremes": (
        recorded(line(RAMP[:, 0]) * [1e30, 1e-30], 1 + RAMP * 1e-14),
        "1.000000000000002",
        6,
    ),
}


@pytest.mark.first_case_only
@pytest.mark.parametrize("name", ODD_RUNS)
def test_odd_runs_get_a_working_page(browser, tmp_path, name):
    result, text, count = ODD_RUNS[name]
    with opened(browser, result.report(tmp_path)) as page:
        assert text in page.inner_text("body")
        assert len(downloaded(page.locator("body"))) == count
        box = page.locator(".scatter .plot").first.bounding_box()
        drag(page, (box["x"] + 120, box["y"] + 40), (box["x"] + 200, box["y"] + 200))
        assert len(limits(page)) in (2, 4) and np.isfinite(limits(page)).all()
        page.evaluate("scrollTo(0, document.body.scrollHeight)")
        browsing.settle(page)
