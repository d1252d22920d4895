const SYMBOLS = ["●", "●", "▲", "✕"];

function swatch(symbol, color) {
  const mark = element("span", { className: "swatch", ariaHidden: "true" }, symbol);
  mark.style.color = color;
  return mark;
}

/** The key to the marks, each of which can be switched off. */
function legend(selection) {
  const { designs } = selection;
  const entry = (column, place, mark, text) =>
    checkbox(
      !selection.off.get(column).has(place),
      (on) => selection.show(column, place, on),
      mark,
      text,
    );
  const statuses = designs.status.labels.map((label, status) => {
    const count = designs.withStatus(status).length;
    const color = designs.algorithm
      ? ["#333", "#aaa", "#aaa", "#333"][status]
      : STATUS_COLORS[status];
    return (
      count &&
      entry(designs.status, status, swatch(SYMBOLS[status], color), `${label} (${number(count)})`)
    );
  });
  const algorithms = (designs.algorithm?.labels ?? []).map((label, place) =>
    entry(designs.algorithm, place, swatch("■", COLORS[place % COLORS.length]), label),
  );
  const knee =
    designs.knee !== null &&
    element("span", {}, swatch("★", KNEE_COLOR), designs.kneeName.toLowerCase());
  return element("div", { className: "row legend" }, ...algorithms, ...statuses, knee);
}

/** A limit as a small form, so that it can be typed as well as brushed. */
function limitForm(selection, column, limit) {
  const changed = () => selection.limit([column, limit]);
  const end = (side, label, open) => {
    const value = Number.isFinite(limit[side]) ? limit[side] : "";
    const input = element("input", {
      type: "number",
      step: "any",
      value,
      ariaLabel: `${column.name} ${label}`,
    });
    input.onchange = () => {
      limit[side] = input.value === "" ? open : input.valueAsNumber;
      changed();
    };
    return input;
  };
  const option = (label, place) => {
    const toggle = (wanted) => {
      limit[wanted ? "add" : "delete"](place);
      changed();
    };
    return checkbox(limit.has(place), toggle, shortened(label, 40));
  };
  const name = element("b", {}, shortened(column.name, 40));
  const parts = column.labels
    ? [name, ...column.labels.map(option)]
    : [end("low", "at least", -Infinity), "≤", name, "≤", end("high", "at most", Infinity)];
  const remove = button("✕", () => selection.limit([column, null]), {
    ariaLabel: `Lift the limit on ${column.name}`,
  });
  return element("fieldset", { className: "limit" }, ...parts, remove);
}

function limitForms(selection) {
  const hint = selection.dragSelects
    ? "Drag over a plot or along an axis to select. Point at a design to see it, and click to keep it."
    : "Tap a design to see it. Wide plots and tables scroll sideways.";
  const list = element(
    "div",
    { className: "row limits" },
    note(`${hint} Arrows point to the better end.`),
  );
  // A form stays while its limit does, so that typing in it keeps the focus.
  const forms = new Map();
  selection.on("limits", () => {
    const current = new Set(selection.limits.values());
    for (const [limit, form] of forms) {
      if (current.has(limit)) continue;
      forms.delete(limit);
      form.remove();
    }
    for (const [column, limit] of selection.limits) {
      if (!forms.has(limit))
        forms.set(limit, list.appendChild(limitForm(selection, column, limit)));
    }
  });
  return list;
}

function controls(selection, download) {
  const addLimit = (column) => {
    const open = column.labels ? new OneOf(column.labels.keys()) : new Between(-Infinity, Infinity);
    selection.limit([column, selection.limits.get(column) ?? open]);
  };
  const count = element("output", { className: "count" });
  const zoom = button("Zoom to selection", () => selection.fit(selection.rows));
  const reset = button("Reset", () => selection.reset());
  const save = button("Download CSV", download, { className: "main" });
  const refresh = () => {
    const { rows, shown, limits, fitted } = selection;
    count.textContent = `${number(rows.length)} of ${counted(shown.length, "design")} selected`;
    save.disabled = !rows.length;
    zoom.disabled = !rows.length || !limits.size;
    reset.disabled = !limits.size && fitted.length === shown.length;
  };
  selection.on("rows", refresh);
  refresh();
  const actions = element(
    "div",
    { className: "row" },
    columnMenu("Add a limit", selection.designs.forAxes, addLimit, { prompt: "Add a limit…" }),
    zoom,
    reset,
    !selection.dragSelects &&
      checkbox(false, (on) => selection.letDragSelect(on), "Drag to select"),
    element("span", { className: "end" }, count),
    save,
  );
  return element(
    "div",
    { className: "controls" },
    legend(selection),
    actions,
    limitForms(selection),
  );
}
