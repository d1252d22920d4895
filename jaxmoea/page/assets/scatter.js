// By the status.
const MARKERS = ["circle", "circle", "triangle", "x"];

class Scatter extends LinkedPlot {
  constructor(selection, x, y) {
    super(selection);
    this.columns = { x, y };
    const menu = (side, label) => {
      const choose = (column) => {
        this.columns[side] = column;
        this.rebuild();
      };
      return columnMenu(label, this.designs.forAxes, choose, { chosen: this.columns[side] });
    };
    const menus = [menu("y", "Vertical axis"), "against", menu("x", "Horizontal axis")];
    this.element = element(
      "figure",
      { className: "scatter" },
      element("figcaption", {}, ...menus),
      this.host,
    );
  }

  build() {
    const { x, y } = this.columns;
    const figure = newFigure({
      x_range: new Bokeh.Range1d(),
      y_range: new Bokeh.Range1d(),
      x_axis_type: x.log ? "log" : "linear",
      y_axis_type: y.log ? "log" : "linear",
      min_border_right: 16,
    });
    for (const [axis, column] of [
      [figure.xaxes[0], x],
      [figure.yaxes[0], y],
    ]) {
      tickAxis(axis, column, 14);
      axis.axis_label = plainText(shortened(column.title, 30));
    }
    figure.grid.grid_line_color = "#f0f2f4";
    const points = (style) => {
      const source = emptySource("x", "y", "color");
      figure.scatter({ ...fields("x", "y"), source, ...style });
      return source;
    };
    const size = this.designs.rows.length > 2000 ? 4 : 7;
    const color = { field: "color" };
    this.box = emptySource("left", "right", "bottom", "top");
    figure.quad({ ...fields("left", "right", "bottom", "top"), source: this.box, ...BAND });
    this.faded = points({ size, fill_color: FADED, line_color: null });
    // The front is drawn last, over the others.
    this.byStatus = [FAILED, INFEASIBLE, DOMINATED, FRONT].map((status) => {
      const paint = status === FAILED ? { line_color: color, line_width: 2 } : { line_color: null };
      const look = status === FRONT ? { size: size + 1 } : { size, fill_alpha: 0.5 };
      return [status, points({ marker: MARKERS[status], fill_color: color, ...paint, ...look })];
    });
    this.knee = points({ marker: "star", size: 18, fill_color: KNEE_COLOR, line_color: "black" });
    // On the overlay, it moves without the points being drawn again.
    this.ring = points({
      size: 17,
      fill_color: null,
      line_color: "black",
      line_width: 2,
      level: "overlay",
    });
    return figure;
  }

  fit() {
    this.x = new Scale(this.columns.x, this.selection.fitted);
    this.y = new Scale(this.columns.y, this.selection.fitted);
    this.figure.x_range.setv(this.x.ends);
    this.figure.y_range.setv(this.y.ends);
  }

  pointsOf(rows) {
    const cells = ({ values }) => new Float64Array(rows.map((row) => values[row]));
    const color = rows.map((row) => this.designs.color(row));
    return { x: cells(this.columns.x), y: cells(this.columns.y), color };
  }

  drawRows() {
    const { rows, limits } = this.selection;
    this.faded.data = this.pointsOf(this.unselectedRows);
    for (const [status, source] of this.byStatus) {
      source.data = this.pointsOf(this.designs.withStatus(status, rows));
    }
    this.knee.data = this.pointsOf(this.kneeRows);
    const [across, up] = [limits.get(this.columns.x), limits.get(this.columns.y)];
    const boxes =
      across || up
        ? this.x.bands(across).flatMap((a) => this.y.bands(up).map((b) => [...a, ...b]))
        : [];
    const [left, right, bottom, top] = [0, 1, 2, 3].map((side) => boxes.map((box) => box[side]));
    this.box.data = { left, right, bottom, top };
  }

  drawFocus() {
    this.ring.data = this.pointsOf(this.focusRows);
  }

  brush({ x0, x1, y0, y1 }) {
    const { x, y } = this.columns;
    const limit = (column, a, b) => [column, brushed(column, Math.min(a, b), Math.max(a, b))];
    this.selection.limit(limit(x, x0, x1), limit(y, y0, y1));
  }

  rowAt({ x, y }, reach) {
    const { inner_width: width, inner_height: height } = this.figure;
    const [across, up] = [this.x.placeOf(x), this.y.placeOf(y)];
    const distance = (row) =>
      Math.hypot((this.x.placeOfRow(row) - across) * width, (this.y.placeOfRow(row) - up) * height);
    return (
      nearest(this.selection.rows, distance, reach) ??
      nearest(this.selection.shown, distance, reach)
    );
  }
}

/** Pairs of objectives first, and then an objective against a variable. */
function firstPairs({ goals, forAxes }) {
  const [a, b, c] = goals;
  const [u, v] = forAxes.filter((column) => !goals.includes(column));
  if (c)
    return [
      [a, b],
      [a, c],
      [b, c],
    ];
  const pairs = b
    ? [
        [a, b],
        [u, b],
      ]
    : a
      ? [
          [u ?? a, a],
          [v, a],
        ]
      : [[u, v ?? u]];
  return pairs.filter(([x]) => x);
}
