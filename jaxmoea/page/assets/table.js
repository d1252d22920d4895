const MOST_TABLE_VARIABLES = 40;

/** A sortable table, a page at a time. */
class Table {
  sorting = null;

  constructor(designs, columns, rows) {
    this.designs = designs;
    // It is the variables that can be too many.
    const variables = columns.filter((column) => column.role === "variable");
    const beyond = new Set(variables.slice(MOST_TABLE_VARIABLES));
    this.columns = columns.filter((column) => !beyond.has(column));
    // A browser takes long to lay out many cells.
    this.pageSize = this.columns.length > 20 ? 25 : 100;
    this.heads = this.columns.map((column) =>
      element(
        "th",
        { className: column.labels ? "text" : "" },
        button(shortened(column.title, 60), () => this.sortBy(column), { title: column.name }),
      ),
    );
    this.body = element("tbody");
    const table = element(
      "table",
      {},
      element("thead", {}, element("tr", {}, ...this.heads)),
      this.body,
    );
    this.box = element("div", { className: "rows" }, table);
    this.place = element("span");
    this.back = button("Previous", () => this.turnTo(this.first - this.pageSize));
    this.next = button("Next", () => this.turnTo(this.first + this.pageSize));
    this.pager = element("div", { className: "row" }, this.back, this.next, this.place);
    const cut =
      beyond.size &&
      note(
        `The table has the first ${MOST_TABLE_VARIABLES} of ${number(variables.length)} variables. The CSV has them all.`,
      );
    this.element = element("div", {}, this.box, this.pager, cut);
    this.show(rows);
  }

  sortBy(column) {
    const again = this.sorting?.column === column;
    const sign = again ? -this.sorting.sign : column.maximize ? -1 : 1;
    this.sorting = { column, sign };
    for (const [i, head] of this.heads.entries()) {
      head.ariaSort = this.columns[i] !== column ? null : sign > 0 ? "ascending" : "descending";
    }
    this.show(this.given);
  }

  show(rows) {
    this.given = this.rows = rows;
    if (this.sorting) {
      const {
        column: { values },
        sign,
      } = this.sorting;
      const missing = (row) => Number.isNaN(values[row]);
      this.rows = [...rows].sort(
        (a, b) => missing(a) - missing(b) || sign * (values[a] - values[b]) || 0,
      );
    }
    this.turnTo(0);
  }

  turnTo(first) {
    const [page, total] = [this.rows.slice(first, first + this.pageSize), this.rows.length];
    this.first = first;
    this.box.scrollTop = 0;
    this.lines = new Map(page.map((row) => [row, this.line(row)]));
    this.body.replaceChildren(...this.lines.values());
    this.pager.hidden = total <= this.pageSize;
    this.place.textContent = `Rows ${number(first + 1)} to ${number(first + page.length)} of ${number(total)}`;
    this.back.disabled = !first;
    this.next.disabled = first + page.length >= total;
  }

  line(row) {
    const isKnee = row === this.designs.knee;
    const cells = this.columns.map((column) => {
      const marked = isKnee && column.role === "status";
      const text = marked ? `★ ${this.designs.kneeName.toLowerCase()}` : column.text(row, 6);
      return element("td", { className: column.labels ? `text ${column.role}` : "" }, text);
    });
    return element("tr", { className: isKnee ? "knee" : "" }, ...cells);
  }
}

/** The table of the selected designs, whose rows can be pointed at like points. */
class SelectionTable extends Table {
  constructor(selection) {
    const { designs } = selection;
    super(
      designs,
      designs.columns.filter((c) => c.role !== "error" && designs.tells(c)),
      selection.rows,
    );
    this.element.className = "designs";
    const rowOf = ({ target }) =>
      this.rows[this.first + target.closest("tr")?.sectionRowIndex] ?? null;
    this.body.onmouseover = (event) => selection.hover(rowOf(event));
    this.body.onmouseleave = () => selection.hover(null);
    this.body.onclick = (event) => selection.pin(rowOf(event));
    selection.on("rows", () => this.show(selection.rows));
    selection.on("focus", () => {
      for (const [row, line] of this.lines)
        line.classList.toggle("current", row === selection.focus);
    });
  }
}
