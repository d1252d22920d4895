// What the plots share. Bokeh draws them on plain canvases, so they need no WebGL.

const KNEE_COLOR = "#E69F00";
const FADED = "#dfe3e6";
const FONT = "system-ui, sans-serif";
const BAND = { fill_color: COLORS[0], fill_alpha: 0.08, line_color: COLORS[0], line_alpha: 0.7 };

const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));
// Bokeh would take a plain string between dollars for TeX.
const plainText = (text) => new Bokeh.PlainText({ text });

function emptySource(...names) {
  return new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
}

function newFigure(options) {
  const common = { tools: [], toolbar_location: null, outline_line_color: null };
  return Bokeh.Plotting.figure({ ...common, sizing_mode: "stretch_both", ...options });
}

function styleAxis(axis) {
  axis.setv({
    axis_label_text_font: FONT,
    axis_label_text_font_style: "normal",
    major_label_text_font: FONT,
    minor_tick_line_color: null,
    major_tick_in: 0,
    major_tick_out: 4,
  });
  if (axis instanceof Bokeh.LogAxis) return;
  axis.ticker.desired_num_ticks = 5;
  // Its own 5.000e-4 and 0.000e+0 would not fit between parallel axes.
  axis.formatter.doFormat = (ticks) => ticks.map((tick) => rounded(tick, 12));
}

/** Gives an axis the ticks that suit a column. */
function tickAxis(axis, column, mostCharacters) {
  styleAxis(axis);
  if (column.labels) {
    const labels = column.labels.map((text, i) => [i, plainText(shortened(text, mostCharacters))]);
    axis.ticker = new Bokeh.FixedTicker({ ticks: [...column.labels.keys()] });
    axis.major_label_overrides = new Map(labels);
    axis.major_label_policy = new Bokeh.NoOverlap();
  } else if (column.whole && !column.log) {
    axis.ticker.min_interval = 1;
  }
}

/** The stretch of a column that an axis shows, and the place of a value on it, from 0 to 1. */
class Scale {
  constructor(column, rows) {
    this.column = column;
    this.warp = column.log ? Math.log : (value) => value;
    const [low, high] = column.extent(rows).map(this.warp);
    const margin = column.labels ? 0.4 : 0.05 * (high - low || Math.abs(low) || 1);
    [this.low, this.span] = [low - margin, high - low + 2 * margin];
  }

  get ends() {
    return { start: this.valueAt(0), end: this.valueAt(1) };
  }

  placeOf(value) {
    return (this.warp(value) - this.low) / this.span;
  }

  placeOfRow(row) {
    return this.placeOf(this.column.values[row]);
  }

  valueAt(place) {
    const warped = this.low + place * this.span;
    return this.column.log ? Math.exp(warped) : warped;
  }

  /** A limit's bands as far as they are on the axis, or else the whole axis. */
  bands(limit) {
    const { start, end } = this.ends;
    const clipped = (value) => Math.min(Math.max(value, start), end);
    return limit ? limit.bands.map((band) => band.map(clipped)) : [[start, end]];
  }
}

/** The row with the least distance, if that is within reach. An earlier row wins a near tie. */
function nearest(rows, distance, reach) {
  let found = null;
  for (const row of rows) {
    const gap = distance(row);
    if (gap < reach) [found, reach] = [row, gap - 0.5];
  }
  return found;
}

/**
 * A figure that shows the selection and changes it. A subclass has `build`, which makes the
 * figure, `drawRows`, `drawFocus`, `brush` and `rowAt`.
 */
class LinkedPlot {
  host = element("div", { className: "plot" });

  constructor(selection) {
    this.selection = selection;
    this.designs = selection.designs;
    selection.on("scale", () => this.fit());
    selection.on("rows", () => this.drawRows());
    selection.on("focus", () => this.drawFocus());
    selection.on("drag", () => (this.tool.active = selection.dragSelects));
  }

  /** At first, and whenever the axes get other columns. */
  rebuild() {
    const { selection } = this;
    this.view?.then((view) => view.remove());
    const figure = (this.figure = this.build());
    // It selects nothing by itself: its box becomes limits, which all the views share.
    this.tool = new Bokeh.BoxSelectTool({ renderers: [] });
    figure.add_tools(this.tool);
    figure.toolbar.active_drag = selection.dragSelects ? this.tool : null;
    const on = (name, action) => figure.on_event(name, { execute: action });
    on("selectiongeometry", ({ geometry, final }) => final && this.brush(geometry));
    on("mousemove", (at) => selection.hover(this.rowAt(at, 10)));
    on("mouseleave", () => selection.hover(null));
    on("tap", (at) => selection.pin(this.rowAt(at, 24)));
    this.fit();
    this.drawRows();
    this.drawFocus();
    this.view = Bokeh.Plotting.show(figure, this.host);
  }

  /** The knee, unless its status or its algorithm is switched off. */
  get kneeRows() {
    return this.selection.shown.includes(this.designs.knee) ? [this.designs.knee] : [];
  }

  get focusRows() {
    return this.selection.focus === null ? [] : [this.selection.focus];
  }

  get unselectedRows() {
    return this.selection.shown.filter((row) => !this.selection.flags[row]);
  }
}
