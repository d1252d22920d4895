const MOST_ERRORS_COUNTED = 5;

/** The errors that came more than once, the commonest first. */
function commonErrors(error, rows) {
  const counts = new Map();
  for (const row of rows) {
    const text = error.labels[error.values[row]];
    if (text) counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  const repeated = [...counts].filter(([, count]) => count > 1).sort((a, b) => b[1] - a[1]);
  const items = repeated
    .slice(0, MOST_ERRORS_COUNTED)
    .map(([text, count]) =>
      element("li", {}, element("b", {}, `${number(count)} × `), shortened(text, 300)),
    );
  return items.length && element("ul", { className: "errors" }, ...items);
}

function failuresSection(designs, total) {
  const rows = designs.withStatus(FAILED);
  if (!total) return null;
  const title = element("h3", {}, counted(total, "failed trial"));
  const section = element("section", { className: "failures" }, title);
  if (!rows.length) {
    section.append(note("To see which they were, make the run with record=True."));
    return section;
  }
  const [error] = designs.having("error");
  const columns = designs
    .having("algorithm", "seed", "trial")
    .concat(error ?? [], designs.having("variable"), designs.having("objective", "output"))
    .filter((column) => rows.some((row) => !Number.isNaN(column.values[row])));
  const unexplained = rows.some((row) => !error || Number.isNaN(error.values[row]));
  const parts = [
    rows.length < total && note(`${number(rows.length)} of them are listed.`),
    unexplained && note("A trial that shows no error returned NaN or infinity."),
    error && commonErrors(error, rows),
    new Table(designs, columns, rows).element,
  ];
  section.append(...parts.filter(Boolean));
  return section;
}
