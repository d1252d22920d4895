function drawProgress(host, curves, end) {
  const figure = newFigure({ x_range: new Bokeh.Range1d({ start: 0, end }), min_border_right: 20 });
  for (const { x, y } of curves) {
    figure.step({
      x,
      y,
      mode: "after",
      line_color: COLORS[0],
      line_width: 2,
      line_alpha: curves.length > 1 ? 0.5 : 1,
    });
  }
  [...figure.xaxes, ...figure.yaxes].forEach(styleAxis);
  figure.xaxes[0].setv({ axis_label: "Evaluations" });
  figure.xaxes[0].ticker.setv({ min_interval: 1, desired_num_ticks: 4 });
  figure.grid.grid_line_color = "#f0f2f4";
  Bokeh.Plotting.show(figure, host);
}

function progressSection({ charts, curves, runs }) {
  if (!charts.length) return null;
  const end =
    1.02 * Math.max(...charts.flatMap((chart) => chart.curves.flatMap(({ x }) => x.slice(-1))), 1);
  const figures = charts.map((chart) => {
    const host = element("div", { className: "plot" });
    whenInSight(host, () => drawProgress(host, chart.curves, end));
    return element("figure", {}, element("figcaption", {}, chart.title), host);
  });
  const notes = [
    "The best that had been found after each evaluation.",
    runs > 1 &&
      (curves < runs ? `Each of the first ${curves} runs has a line.` : "Each run has a line."),
    charts[0].relative &&
      "The hypervolume is relative to the front above: it shows when the search levelled off, not how near it came to the true front.",
  ];
  return element(
    "section",
    { className: "progress" },
    element("h3", {}, "Progress"),
    note(notes.filter(Boolean).join(" ")),
    element("div", { className: "charts" }, ...figures),
  );
}
