const [FRONT, DOMINATED, INFEASIBLE, FAILED] = [0, 1, 2, 3];
// Other text, such as the names of files, makes no axis.
const MOST_LABELS = 30;

/** A number for each row, NaN where it is missing. With `labels`, it is the place of a label. */
class Column {
  constructor({ bytes, single, ...facts }) {
    Object.assign(this, facts);
    const text = atob(bytes);
    const raw = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) raw[i] = text.charCodeAt(i);
    this.values = new (single ? Float32Array : Float64Array)(raw.buffer);
    this.whole = this.values.every((value) => Number.isInteger(value) || Number.isNaN(value));
    // Values that lie close together need more digits to tell them apart.
    const [low, high] = this.extent();
    const shared = high > low ? Math.log10(Math.max(-low, high) / (high - low)) : 0;
    this.extraDigits = Math.min(Math.max(Math.floor(shared) - 1, 0), 10);
  }

  get title() {
    return this.role === "objective" ? `${this.name}\u00a0${this.maximize ? "↑" : "↓"}` : this.name;
  }

  get fitsAnAxis() {
    if (this.role === "status" || this.role === "error") return false;
    const tooMany = this.labels?.length > MOST_LABELS && !this.choice && this.role !== "algorithm";
    return !tooMany && this.values.some(Number.isFinite);
  }

  text(row, digits) {
    const value = this.values[row];
    if (Number.isNaN(value)) return "–";
    if (this.labels) return this.labels[value];
    return this.whole && Math.abs(value) < 1e15
      ? String(value)
      : rounded(value, digits + this.extraDigits);
  }

  csv(row) {
    const value = this.values[row];
    if (Number.isNaN(value)) return "";
    if (this.labels) return quoted(this.csvLabels[value] ?? this.labels[value]);
    return String(value).replace("Infinity", "inf");
  }

  /** The least and the greatest finite value in some rows, or else in all. */
  extent(rows = this.values.keys()) {
    let [low, high] = [Infinity, -Infinity];
    for (const row of rows) {
      const value = this.values[row];
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return low > high && Array.isArray(rows) ? this.extent() : [low, high];
  }
}

function rounded(value, digits) {
  const short = Number(value.toPrecision(digits));
  const size = Math.abs(short);
  return size && (size < 1e-4 || size >= 10 ** Math.min(digits, 7))
    ? short.toExponential()
    : String(short);
}

// Spreadsheets in some countries also split at semicolons and tabs.
const quoted = (text) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

function downloadCsv(fileName, columns, rows) {
  const head = columns.map((column) => quoted(column.csvName));
  const lines = [head, ...rows.map((row) => columns.map((column) => column.csv(row)))];
  const text = lines.map((cells) => `${cells.join(",")}\r\n`).join("");
  // Excel reads UTF-8 as such only after a byte-order mark.
  const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : "";
  const href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  element("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// The page begins its script with COLORS, those of the Matplotlib figures.
const STATUS_COLORS = [COLORS[0], "#7d8f9c", COLORS[3], COLORS[1]];

/** One problem's points, the front first. */
class Designs {
  constructor({ columns, knee }) {
    this.columns = columns.map((each) => new Column(each));
    this.knee = knee;
    this.objectives = this.having("objective");
    [this.status] = this.having("status");
    [this.algorithm] = this.having("algorithm");
    this.rows = Array.from(this.status.values.keys());
    this.allFailed = this.status.values.every((status) => status === FAILED);
    this.kneeName = this.objectives.length > 1 ? "Knee" : "Best";
    const ordered = this.having("objective", "variable", "output", "violation");
    ordered.push(...this.having("algorithm", "seed", "trial"));
    this.forAxes = ordered.filter((column) => column.fitsAnAxis && this.tells(column));
    // What the plots show first. Until a design is feasible, its violation matters most.
    const goals = knee === null ? this.having("objective", "violation") : this.objectives;
    this.goals = goals.filter((column) => this.forAxes.includes(column));
  }

  having(...roles) {
    return this.columns.filter((column) => roles.includes(column.role));
  }

  withStatus(status, rows = this.rows) {
    return rows.filter((row) => this.status.values[row] === status);
  }

  /** Whether a column is worth its room: a violation that is always 0 is not. */
  tells(column) {
    return column.role !== "violation" || column.values.some((value) => value > 0);
  }

  color(row) {
    if (this.algorithm) return COLORS[this.algorithm.values[row] % COLORS.length];
    return STATUS_COLORS[this.status.values[row]];
  }
}
