// The controls that the notebook adds. Each asks Python, which answers with new figures.

import { columnOf, DASH, rowsOf, shown } from "./data.js";
import { button, footnote, html, scroller } from "./dom.js";

/** @import { Context, Grid, Listing, Request, Row } from "./model" */

/**
 * Call back once for what was typed, on Enter or on leaving the field. Escape cancels it.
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
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") enter();
    if (event.key === "Escape") input.value = input.defaultValue;
  });
}

/**
 * Return a button for which a double click is one click.
 * @param {Parameters<typeof button>[0]} attributes
 * @param {string} text
 * @param {() => void} onClick
 */
export function decider(attributes, text, onClick) {
  return button(attributes, text, (event) => event.detail > 1 || onClick());
}

/**
 * Send a form's request, and empty its fields. Python gives them back if it refuses.
 * @param {(request: Request) => void} ask
 * @param {Request} request
 * @param {HTMLInputElement[]} inputs
 */
export function submit(ask, request, inputs) {
  const fields = inputs.map(({ dataset, value, checked }) => [dataset.key, { value, checked }]);
  ask({ ...request, fields: Object.fromEntries(fields) });
  for (const input of inputs) Object.assign(input, { value: input.defaultValue, checked: false });
}

/**
 * Return the button of a form, which Enter in one of its fields clicks too.
 * @param {string} key
 * @param {string} text
 * @param {HTMLInputElement[]} inputs
 * @param {() => void} send
 */
export function sender(key, text, inputs, send) {
  for (const input of inputs) {
    input.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && !event.repeat) send();
      if (event.key === "Escape") input.value = "";
    });
  }
  return decider({ class: "action", "data-key": key }, text, send);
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
    title: [`${origin}, from ${age} months`, row[leftOut ?? ""][at]].filter(Boolean).join(": "),
    "aria-pressed": String(Boolean(row[leftOut ?? ""][at])),
  };
  return decider(attributes, text, () => ask({ action: "ratio", value: edits, origin, age }));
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
 * A table of the methods' ultimates, in which a click selects one, and forms for ticked origins.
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
  const inputs = methods.map(({ name, column: key }) =>
    html("input", {
      inputmode: "decimal",
      "data-key": `weight ${name}`,
      "aria-label": `Weight of ${column(key).label}`,
    }),
  );
  const lines = rows.map((row, at) => {
    const choices = methods.map(({ name, column: key }) => {
      const request = { action: "weights", origins: [row.origin], weights: { [name]: "1" } };
      const attributes = { "data-key": `method ${name} ${row.origin}`, title: "Select this" };
      const text = shown(context, column(key), row[key]);
      return html(
        "td",
        {},
        row[key] === null ? text : decider(attributes, text, () => ask(request)),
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
  const forTicked = (/** @type {Request} */ request, /** @type {HTMLInputElement[]} */ typed) => {
    const origins = rows.filter((_, at) => ticks[at].checked).map((row) => row.origin);
    submit(ask, { ...request, origins }, [everything, ...ticks, ...typed]);
  };
  const apply = sender("apply", "Apply weights", inputs, () => {
    const typed = Object.fromEntries(methods.map(({ name }, at) => [name, inputs[at].value]));
    forTicked({ action: "weights", weights: typed }, inputs);
  });
  const others = [
    ["loss_ratio", "A priori loss ratio", "e.g. 75%", "Set"],
    ["load", "Load, in the segment's own currency", "e.g. 1,500", "Add"],
  ].map(([action, label, placeholder, verb]) => {
    const input = html("input", { "data-key": action, placeholder });
    const send = () => forTicked({ action, number: input.value }, [input]);
    return html(
      "div",
      {},
      html("label", {}, label, input),
      sender(`apply ${action}`, verb, [input], send),
    );
  });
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
  const help =
    "Click an ultimate to select it. Or tick origins, and type weights, a loss ratio or a load for them.";
  return html("div", {}, scroller(table), html("div", { class: "forms" }, others), footnote(help));
}
