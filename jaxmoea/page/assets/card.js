const CARD_GROUPS = [
  ["objective"],
  ["variable"],
  ["output", "violation", "error"],
  ["status", "algorithm", "seed", "trial"],
];

function cardTitle(designs, row) {
  if (row === designs.knee) return `★ ${designs.kneeName}`;
  return row === 0 && designs.status.values[row] === INFEASIBLE ? "Least violating" : "Design";
}

/** Every value of one design: the one under the pointer, or the one clicked, or the knee. */
function designCard(selection) {
  const { designs } = selection;
  const entries = new Map();
  const lists = CARD_GROUPS.map((roles) => {
    const parts = designs
      .having(...roles)
      .filter((column) => designs.tells(column))
      .flatMap((column) => {
        const pair = [
          element("dt", { className: column.role }, column.title),
          element("dd", { className: column.labels ? column.role : `number ${column.role}` }),
        ];
        entries.set(column, pair);
        return pair;
      });
    return parts.length && element("dl", {}, ...parts);
  });
  const heading = element("b");
  const close = button("✕", () => selection.pin(null), { ariaLabel: "Let go of this design" });
  const card = element(
    "aside",
    { className: "card" },
    element("header", {}, heading, close),
    ...lists,
  );
  const refresh = () => {
    const row = selection.focus ?? designs.knee ?? 0;
    heading.textContent = cardTitle(designs, row);
    close.hidden = selection.pinned === null;
    card.classList.toggle("pinned", selection.pinned !== null);
    for (const [column, [term, value]] of entries) {
      value.textContent = shortened(column.text(row, 7), 500);
      term.hidden = value.hidden = column.role === "error" && Number.isNaN(column.values[row]);
    }
  };
  selection.on("focus", refresh);
  refresh();
  return card;
}
