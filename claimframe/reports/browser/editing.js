// The controls that the notebook adds. Each asks Python, which answers with new figures.

import { columnOf, DASH, rowsOf, shown } from "./data.js";
import { button, footnote, html, scroller } from "./dom.js";

/** @import { Context, Grid, Listing, Row } from "./model" */

/**
 * Call back once for what was typed, on Enter or on leaving the field.
 * @param {HTMLInputElement} input
 * @param {() => void} callback
 */
export function onEntered(input, callback) {
  function enter() {
    if (input.value === input.defaultValue) return;
    input.defaultValue = input.value;
    callback();
  }
  input.addEventListener("blur", enter);
  input.addEventListener("keydown", (event) => event.key === "Enter" && enter());
}

/**
 * @param {Grid} block
 * @param {Context} context
 * @param {Row} row
 * @param {number} at
 * @param {string} text
 */
export function ratioButton({ edits, leftOut }, { ask, report }, row, at, text) {
  if (!ask || !edits) return null;
  const [origin, age] = [row.origin, report.ages[at]];
  const attributes = {
    "data-key": `${edits} ratio ${origin} ${age}`,
    "aria-label": `${text}, of ${origin} from ${age} months: leave out`,
    "aria-pressed": String(Boolean(row[leftOut ?? ""][at])),
  };
  return button(attributes, text, () => ask({ action: "ratio", value: edits, origin, age }));
}

/**
 * @param {Grid} block
 * @param {Context} context
 * @param {number} at
 * @param {boolean} isTail
 * @param {string} text
 */
export function factorInput({ edits }, { ask, report }, at, isTail, text) {
  if (!ask || !edits) return null;
  const age = report.ages[at];
  const input = html("input", {
    value: text === DASH ? "" : text,
    inputmode: "decimal",
    "data-key": `${edits} factor ${age}`,
    "aria-label": isTail ? "Tail factor" : `Selected factor from ${age} months`,
  });
  onEntered(input, () =>
    ask({ action: isTail ? "tail" : "factor", value: edits, age, factor: input.value }),
  );
  return input;
}

/**
 * A table of the methods' ultimates, in which a click selects one, and a form for a blend.
 * @param {Listing} block
 * @param {Context} context
 */
export function weights(block, context) {
  const [{ methods }, { ask }] = [block, context];
  if (!ask || !methods) return null;
  const rows = rowsOf(context, block.table);
  const column = (/** @type {string} */ name) => columnOf(context, block.table, name);
  const ticks = rows.map((row) =>
    html("input", { type: "checkbox", "data-key": `origin ${row.origin}` }),
  );
  const everything = html("input", { type: "checkbox", "data-key": "all origins" });
  everything.addEventListener("change", () => {
    for (const tick of ticks) tick.checked = everything.checked;
  });
  const inputs = methods.map(({ name, column: own }) =>
    html("input", {
      inputmode: "decimal",
      "data-key": `weight ${name}`,
      "aria-label": `Weight of ${column(own).label}`,
    }),
  );
  const lines = rows.map((row, at) => {
    const choices = methods.map(({ name, column: own }) => {
      const request = { action: "weights", origins: [row.origin], weights: { [name]: "1" } };
      const attributes = { "data-key": `method ${name} ${row.origin}`, title: "Select this" };
      const text = shown(context, column(own), row[own]);
      return html(
        "td",
        {},
        row[own] === null ? text : button(attributes, text, () => ask(request)),
      );
    });
    return html(
      "tr",
      {},
      html("td", { class: "text" }, html("label", {}, ticks[at], row.origin)),
      choices,
      html("td", { class: "strong" }, shown(context, column("selected"), row.selected)),
    );
  });
  const apply = button({ class: "action", "data-key": "apply" }, "Apply weights", () =>
    ask({
      action: "weights",
      origins: rows.filter((_, at) => ticks[at].checked).map((row) => row.origin),
      weights: Object.fromEntries(methods.map(({ name }, at) => [name, inputs[at].value])),
    }),
  );
  const heads = [...methods.map((method) => method.column), "selected"].map((name) =>
    html("th", { scope: "col" }, column(name).label),
  );
  const corner = html("th", { class: "text" }, html("label", {}, everything, "Origin"));
  const form = [...inputs, apply].map((control) => html("td", {}, control));
  const [total] = rowsOf(context, block.total ?? "");
  const sums = block.columns
    .slice(1)
    .map((n) => html("td", {}, shown(context, column(n), total[n])));
  const foot = [
    html("tr", {}, html("td", { class: "text" }, "Total"), sums),
    html("tr", {}, html("td", { class: "text" }, "Weight"), form),
  ];
  const table = html(
    "table",
    {},
    html("thead", {}, html("tr", {}, corner, heads)),
    html("tbody", {}, lines),
    html("tfoot", {}, foot),
  );
  const help = "Click an ultimate to select it. Or tick some origins, and type weights for them.";
  return html("div", {}, scroller(table), footnote(help));
}
