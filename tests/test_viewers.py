"""What users see in a real notebook and a real browser."""

import shutil

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import jaxmoea as jm
from tests.helpers import ROOT, blocks, median_hypervolume

LABEL = "pymoo <img src=x onerror=alert(1)>"
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.mark.exhaustive
def test_the_page_on_results_as_a_notebook(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    cells = list(map(nbformat.v4.new_code_cell, blocks(ROOT / "docs" / "results.md", "python")))
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    problem, bar, result, frame, *pictures = (output.data for output in outputs)
    assert "maximize volume (m³)" in problem["text/html"] and "radius" in frame["text/html"]
    assert '<progress max="5" value="5">' in bar["text/html"] and "5 runs" in result["text/html"]
    assert sum("image/png" in picture for picture in pictures) == 2


@pytest.mark.slow
def test_the_report_with_pymoos_runs_in_a_browser(cli, tmp_path):
    folder, study = tmp_path / "results", {"seeds": 6, "pop_size": 20, "generations": 200}
    jm.run_study(study | {"problems": ["zdt1"], "algorithms": ["nsga2"], "history": 10}, folder)
    theirs = lambda seed: minimize(get_problem("zdt1"), NSGA2(20), ("n_gen", 60), seed=seed).F
    fronts = list(map(theirs, range(6)))
    for seed, F in enumerate(fronts):
        np.savetxt(tmp_path / f"{seed}.csv", F, delimiter=",")
    assert cli("import", folder, *tmp_path.glob("*.csv"), "--algorithm", LABEL)[0] == 0
    assert cli("report", folder)[0] == 0

    chromium = shutil.which("chromium")
    assert chromium, "install Chromium, and put it on the PATH"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        head, row = (page.locator("table").first.locator("tr").nth(n) for n in (0, 1))
        assert head.locator("th").all_inner_texts()[1:] == ["nsga2", f"{LABEL} (imported)"]
        volume = float(row.locator("th, td").last.inner_text().split()[0])
        assert volume == pytest.approx(median_hypervolume(jm.problems.ZDT1(), fronts), 1e-3)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) >= 2 and min(widths) > 300
        page.get_by_text("Settings").click()
        assert page.get_by_text("3.csv").is_visible()
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
