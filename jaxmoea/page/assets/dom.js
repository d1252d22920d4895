/** Children that are strings become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const note = (text) => element("p", { className: "note" }, text);
const button = (text, onclick, more) =>
  element("button", { type: "button", onclick, ...more }, text);
const number = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function checkbox(checked, onToggle, ...label) {
  const box = element("input", {
    type: "checkbox",
    checked,
    onchange: () => onToggle(box.checked),
  });
  return element("label", {}, box, " ", ...label);
}

/** A menu of columns. With a `prompt` it shows that, and otherwise the `chosen` one. */
function columnMenu(label, columns, onChoice, { chosen, prompt }) {
  const options = columns.map((c, i) => new Option(shortened(c.name, 60), i, false, c === chosen));
  const menu = element(
    "select",
    { ariaLabel: label },
    prompt && new Option(prompt, ""),
    ...options,
  );
  menu.onchange = () => {
    const column = columns[menu.value];
    if (prompt) menu.value = "";
    onChoice(column);
  };
  return menu;
}

function whenInSight(target, action) {
  const observer = new IntersectionObserver(
    (entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      observer.disconnect();
      action();
    },
    { rootMargin: "400px" },
  );
  observer.observe(target);
}
