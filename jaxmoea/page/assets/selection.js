/** A range of a numeric column, both ends included. */
class Between {
  constructor(low, high) {
    Object.assign(this, { low, high });
  }

  has(value) {
    return value >= this.low && value <= this.high;
  }

  get bands() {
    return [[this.low, this.high]];
  }
}

/** Some labels of a column. */
class OneOf extends Set {
  get bands() {
    return Array.from(this, (place) => [place - 0.25, place + 0.25]);
  }
}

/** What a brush from `low` to `high` means, with ends that are short enough to read and edit. */
function brushed(column, low, high) {
  if (column.labels)
    return new OneOf([...column.labels.keys()].filter((i) => i >= low && i <= high));
  if (column.whole && Math.ceil(low) <= high) return new Between(Math.ceil(low), Math.floor(high));
  const outwards = (value, round) => {
    const width = column.log ? Math.min(high - low, value) : high - low;
    const unit = 10 ** (Math.floor(Math.log10(width)) - 2);
    return unit ? Number((round(value / unit) * unit).toPrecision(15)) : value;
  };
  return new Between(outwards(low, Math.floor), outwards(high, Math.ceil));
}

/**
 * What all views share. It announces "rows" when the selected rows change, "scale" before that
 * if the axes must be fitted anew, "limits" when the brushes change, and "focus".
 */
class Selection extends EventTarget {
  limits = new Map();
  hovered = null;
  pinned = null;
  // A finger that drags must be able to scroll the page.
  dragSelects = !matchMedia("(pointer: coarse)").matches;

  constructor(designs) {
    super();
    this.designs = designs;
    // By the status or the algorithm, the labels that are switched off.
    this.off = new Map(designs.having("status", "algorithm").map((column) => [column, new Set()]));
    if (!designs.allFailed) this.off.get(designs.status).add(FAILED);
    this.filter();
    this.fitted = this.shown;
  }

  on(name, listener) {
    this.addEventListener(name, listener);
  }

  announce(...names) {
    for (const name of names) this.dispatchEvent(new Event(name));
  }

  filter() {
    let rows = this.designs.rows;
    for (const [{ values }, off] of this.off) rows = rows.filter((row) => !off.has(values[row]));
    this.shown = rows;
    for (const [{ values }, limit] of this.limits)
      rows = rows.filter((row) => limit.has(values[row]));
    this.rows = rows;
    this.flags = new Uint8Array(this.designs.rows.length);
    for (const row of rows) this.flags[row] = 1;
  }

  /** Takes pairs of a column and its new limit, or `null` to lift it. */
  limit(...pairs) {
    for (const [column, limit] of pairs) {
      if (limit) this.limits.set(column, limit);
      else this.limits.delete(column);
    }
    this.filter();
    this.announce("limits", "rows");
  }

  show(column, place, wanted) {
    this.off.get(column)[wanted ? "delete" : "add"](place);
    this.filter();
    this.fit(this.shown);
  }

  fit(rows) {
    this.fitted = rows;
    this.announce("scale", "rows");
  }

  reset() {
    this.limits.clear();
    this.filter();
    this.announce("limits");
    this.fit(this.shown);
  }

  /** The row that is pointed out in every view. */
  get focus() {
    return this.hovered ?? this.pinned;
  }

  hover(row) {
    if (row === this.hovered) return;
    this.hovered = row;
    this.announce("focus");
  }

  pin(row) {
    [this.pinned, this.hovered] = [row, null];
    this.announce("focus");
  }

  letDragSelect(wanted) {
    this.dragSelects = wanted;
    this.announce("drag");
  }
}
