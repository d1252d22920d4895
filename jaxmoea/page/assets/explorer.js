function noFrontWarning(designs) {
  if (designs.knee !== null) return null;
  const text = designs.withStatus(INFEASIBLE).length
    ? "No design is feasible, so there is no front. The table begins with the least violating."
    : "Every evaluation failed, so there is no front.";
  return element("p", { className: "warning" }, text);
}

/** Adds the linked views of the designs to `root`. */
function addViews(root, designs) {
  const selection = new Selection(designs);
  const scatters = firstPairs(designs).map(([x, y]) => new Scatter(selection, x, y));
  const parallel = new Parallel(selection);
  const table = new SelectionTable(selection);
  const download = () => {
    const filled = (column) => table.rows.some((row) => !Number.isNaN(column.values[row]));
    downloadCsv(
      "designs.csv",
      designs.columns.filter((c) => c.role !== "error" || filled(c)),
      table.rows,
    );
  };
  const bar = controls(selection, download);
  const views = element(
    "div",
    {},
    element("div", { className: "scatters" }, ...scatters.map((plot) => plot.element)),
    parallel.element,
    table.element,
  );
  const workspace = element("div", { className: "workspace" }, views, designCard(selection));
  root.append(element("div", {}, bar, workspace));
  new ResizeObserver(() =>
    root.style.setProperty("--controls-height", `${bar.offsetHeight}px`),
  ).observe(bar);
  for (const plot of [...scatters, parallel]) plot.rebuild();
}

function drawExplorer(root) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const designs = new Designs(data);
  const add = (part) => part && root.append(part);
  const failures = failuresSection(designs, data.failures);
  add(noFrontWarning(designs));
  if (designs.allFailed) add(failures);
  if (designs.forAxes.length) addViews(root, designs);
  add(data.progress && progressSection(data.progress));
  if (!designs.allFailed) add(failures);
  root.classList.add("drawn");
}

Bokeh.set_log_level("warn");
// A study has one for each problem, so all but the first wait until they are scrolled to.
for (const [place, root] of document.querySelectorAll(".explorer").entries()) {
  if (place) whenInSight(root, () => drawExplorer(root));
  else drawExplorer(root);
}
