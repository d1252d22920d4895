const FIRST_AXES = 11;
const LEAST_AXIS_GAP = 76;
// More lines only blur, and would make each brush slow. A brush still tests every row.
const MOST_SEGMENTS = 9000;
// Below an axis, where the lines without a value pass.
const NOWHERE = -0.07;

function evenly(rows, most) {
  if (rows.length <= most) return rows;
  return Array.from({ length: most }, (_, i) => rows[Math.floor((i * rows.length) / most)]);
}

class Parallel extends LinkedPlot {
  constructor(selection) {
    super(selection);
    const { forAxes, goals } = this.designs;
    const variables = forAxes.filter((column) => column.role === "variable");
    const room = Math.max(FIRST_AXES - goals.length, 3);
    this.columns = [...goals, ...variables.slice(0, room)];
    this.names = element("div", { className: "axis-names" });
    this.sheet = element("div", {}, this.names, this.host);
    this.sampled = note("");
    this.summary = element("summary");
    const boxes = forAxes.map((column) =>
      checkbox(this.columns.includes(column), (wanted) => this.toggle(column, wanted), column.name),
    );
    this.element = element(
      "figure",
      { className: "parallel" },
      element("div", { className: "scroll" }, this.sheet),
      this.sampled,
      element("details", {}, this.summary, element("div", { className: "axis-choice" }, ...boxes)),
    );
  }

  toggle(column, wanted) {
    this.columns = this.designs.forAxes.filter((c) =>
      c === column ? wanted : this.columns.includes(c),
    );
    this.rebuild();
  }

  build() {
    const { columns } = this;
    this.summary.textContent = `Axes: ${columns.length} of ${number(this.designs.forAxes.length)}`;
    this.sheet.style.minWidth = `${columns.length * LEAST_AXIS_GAP}px`;
    this.names.replaceChildren(
      ...columns.map((c) => element("span", { className: c.role, title: c.name }, c.title)),
    );
    // Without borders, each axis stands under the middle of its name.
    const figure = newFigure({
      x_range: new Bokeh.Range1d({ start: -0.5, end: Math.max(columns.length, 1) - 0.5 }),
      y_range: new Bokeh.Range1d({ start: 1.6 * NOWHERE, end: 1.03 }),
      x_axis_type: null,
      y_axis_type: null,
      min_border: 0,
    });
    const lines = (style, source = emptySource("xs", "ys", "color", "alpha")) => {
      figure.multi_line({ ...fields("xs", "ys"), source, ...style });
      return source;
    };
    this.faded = lines({ line_color: FADED });
    this.lines = lines({ line_color: { field: "color" }, line_alpha: { field: "alpha" } });
    this.knee = lines({ line_color: "black", line_width: 4 });
    lines({ line_color: KNEE_COLOR, line_width: 2.5 }, this.knee);
    this.pointed = lines({ line_color: "black", line_width: 2.5, level: "overlay" });
    this.bands = emptySource("x", "bottom", "top");
    figure.vbar({
      ...fields("x", "bottom", "top"),
      width: 0.012 * columns.length,
      source: this.bands,
      ...BAND,
      fill_alpha: 0.3,
    });
    this.gaps = emptySource("x");
    const font = {
      text_font: FONT,
      text_font_size: "11px",
      text_align: "right",
      text_baseline: "middle",
    };
    figure.text({
      ...fields("x"),
      y: NOWHERE,
      x_offset: -5,
      text: { value: "n/a" },
      source: this.gaps,
      ...font,
    });
    this.ranges = columns.map(() => new Bokeh.Range1d());
    figure.extra_y_ranges = Object.fromEntries(this.ranges.entries());
    figure.extra_y_scales = Object.fromEntries(
      columns.map((column, i) => [i, column.log ? new Bokeh.LogScale() : new Bokeh.LinearScale()]),
    );
    this.axes = columns.map((column, i) => this.addAxis(figure, column, i));
    return figure;
  }

  addAxis(figure, column, place) {
    const Axis = column.log ? Bokeh.LogAxis : Bokeh.LinearAxis;
    const axis = new Axis({
      fixed_location: place,
      y_range_name: String(place),
      level: "annotation",
    });
    tickAxis(axis, column, this.columns.length > 8 ? 7 : 12);
    axis.setv({ major_label_text_color: "#1c1c1c", major_label_standoff: 2 });
    figure.add_layout(axis, "left");
    return axis;
  }

  fit() {
    this.scales = this.columns.map((column) => new Scale(column, this.selection.fitted));
    const { start, end } = this.figure.y_range;
    for (const [i, scale] of this.scales.entries()) {
      this.ranges[i].setv({ start: scale.valueAt(start), end: scale.valueAt(end) });
      this.axes[i].bounds = [scale.valueAt(0), scale.valueAt(1)];
    }
    const hasGap = (axis) =>
      this.selection.shown.some((row) => this.placeOf(row, axis) === NOWHERE);
    this.gaps.data = { x: [...this.columns.keys()].filter(hasGap) };
  }

  placeOf(row, axis) {
    const place = this.scales[axis].placeOfRow(row);
    return Number.isFinite(place) ? place : NOWHERE;
  }

  linesOf(rows) {
    const xs = [...this.columns.keys()];
    const statuses = this.designs.status.values;
    const inkFor = (count) => Math.min(4 / Math.sqrt(count), 0.85);
    const strong = inkFor(this.designs.withStatus(FRONT, rows).length);
    const faint = 0.6 * inkFor(rows.length);
    return {
      xs: rows.map(() => xs),
      ys: rows.map((row) => xs.map((axis) => this.placeOf(row, axis))),
      color: rows.map((row) => this.designs.color(row)),
      alpha: rows.map((row) => (statuses[row] === FRONT ? strong : faint)),
    };
  }

  drawRows() {
    const { rows, limits } = this.selection;
    const most = Math.ceil(MOST_SEGMENTS / Math.max(this.columns.length, 8));
    const whole = this.designs.withStatus(FRONT, rows);
    const front = evenly(whole, most);
    const others = evenly(rows.slice(whole.length), Math.max(most - front.length, most >> 2));
    this.drawn = [...front, ...others];
    this.faded.data = this.linesOf(evenly(this.unselectedRows, most >> 2));
    this.lines.data = this.linesOf([...others, ...front]);
    this.knee.data = this.linesOf(this.kneeRows);
    const sample = `The lines are a sample of ${number(this.drawn.length)}. Brushes act on all.`;
    this.sampled.textContent = this.drawn.length < rows.length ? sample : "";
    const bands = this.scales.flatMap((scale, axis) => {
      const limit = limits.get(scale.column);
      return limit
        ? scale.bands(limit).map((band) => [axis, ...band.map((v) => scale.placeOf(v))])
        : [];
    });
    const [x, bottom, top] = [0, 1, 2].map((part) => bands.map((band) => band[part]));
    this.bands.data = { x, bottom, top };
  }

  drawFocus() {
    this.pointed.data = this.linesOf(this.focusRows);
  }

  /** Limits the axes that the box crosses, or else the nearest one. */
  brush({ x0, x1, y0, y1 }) {
    const crossed = this.scales.filter((_, axis) => (axis - x0) * (axis - x1) <= 0);
    const scales = crossed.length
      ? crossed
      : [this.scales[Math.round((x0 + x1) / 2)]].filter(Boolean);
    const [low, high] = [Math.min(y0, y1), Math.max(y0, y1)];
    this.selection.limit(
      ...scales.map((scale) => [
        scale.column,
        brushed(scale.column, scale.valueAt(low), scale.valueAt(high)),
      ]),
    );
  }

  rowAt({ x, y }, reach) {
    const left = Math.floor(x);
    if (left < 0 || left + 1 >= this.columns.length) return null;
    const distance = (row) => {
      const [from, to] = [this.placeOf(row, left), this.placeOf(row, left + 1)];
      return Math.abs(from + (x - left) * (to - from) - y) * this.figure.inner_height;
    };
    return nearest(this.drawn, distance, reach);
  }
}
