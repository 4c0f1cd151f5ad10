// Starts the notebook widget: the page's own views, with Python behind them.

import { button, html } from "./dom.js";
import { onEntered } from "./editing.js";
import { view } from "./view.js";

/** @import { Report, Request } from "./model" */
/**
 * @typedef {object} State
 * @property {Report} report With the tables of the open place only.
 * @property {number} place
 * @property {{ text: string, reason: string } | null} decision The last one made here.
 * @property {string} problem Why the last request was refused.
 */
/**
 * @typedef {object} Model
 * @property {((name: "_state") => State) & ((name: "_style") => string)} get
 * @property {(event: string, listener: () => void) => void} on
 * @property {(event: string, listener: () => void) => void} off
 * @property {(request: Request) => void} send
 */

/**
 * @param {State} state
 * @param {(request: Request) => void} ask
 */
function toolbar({ decision, problem }, ask) {
  const reason = html("input", {
    value: decision?.reason ?? "",
    placeholder: "Give a reason, and press Enter",
    "aria-label": "Reason",
    "data-key": "reason",
  });
  onEntered(reason, () => ask({ action: "reason", reason: reason.value }));
  const undo = { class: "action", "data-key": "undo", disabled: !decision };
  const help = "Open a segment to leave out ratios, type factors and choose weights.";
  return html(
    "div",
    { class: "toolbar" },
    html("span", { role: "status" }, decision?.text ?? help),
    decision && reason,
    button(undo, "Undo", () => ask({ action: "undo" })),
    problem && html("p", { class: "problem", role: "alert" }, problem),
  );
}

/**
 * What is being typed or ticked must outlast an answer that arrives meanwhile.
 * @param {HTMLElement} root
 */
function unsentFields(root) {
  const fields = [...root.querySelectorAll("input")];
  return fields.filter(
    (field) => field.checked || (field.type === "text" && field.value !== field.defaultValue),
  );
}

/**
 * Return the element that stands for one of before the last drawing.
 * @param {HTMLElement} root
 * @param {Element} old
 */
function successor(root, old) {
  return root.querySelector(`[data-key="${CSS.escape(old.getAttribute("data-key") ?? "")}"]`);
}

/** @param {{ model: Model, el: HTMLElement }} parts */
function render({ model, el }) {
  // The shadow keeps the notebook's styles out, and the attribute its keyboard shortcuts.
  const host = html("div", { "data-lm-suppress-shortcuts": true });
  const shadow = host.attachShadow({ mode: "open" });
  const root = html("main");
  const frame = html("div", { class: "report widget" }, root);
  shadow.append(html("style", {}, model.get("_style")), frame);
  el.append(host);
  const tabs = new Map();
  let [lastPlace, isDrawing] = [-1, false];

  function draw() {
    const state = model.get("_state");
    const { report, place } = state;
    const ask = (/** @type {Request} */ request) => {
      if (isDrawing) return; // a field that is replaced loses the focus, but nobody has entered it
      root.setAttribute("aria-busy", "true");
      model.send({ place, ...request });
    };
    const link = (/** @type {number} */ at, text = report.places[at].name) => {
      const anchor = html("a", { href: "#" }, text);
      anchor.addEventListener("click", (event) => {
        event.preventDefault();
        event.stopPropagation();
        ask({ action: "open", place: at });
      });
      return anchor;
    };
    const theme = document.body.dataset.jpThemeLight;
    if (theme) frame.style.colorScheme = theme === "true" ? "light" : "dark";
    const width = root.clientWidth || 960;
    const [focused, top] = [shadow.activeElement, frame.scrollTop];
    const unsent = place === lastPlace ? unsentFields(root) : [];
    isDrawing = true;
    root.replaceChildren(toolbar(state, ask), ...view({ report, place, width, link, tabs, ask }));
    isDrawing = false;
    root.removeAttribute("aria-busy");
    frame.scrollTop = place === lastPlace ? top : 0;
    for (const field of unsent) {
      const again = successor(root, field);
      if (again) Object.assign(again, { value: field.value, checked: field.checked });
    }
    if (focused) {
      const again = successor(root, focused) ?? root.querySelector("h1");
      if (again instanceof HTMLElement) again.focus({ preventScroll: true });
    }
    lastPlace = place;
  }

  model.on("change:_state", draw);
  draw();
  return () => model.off("change:_state", draw);
}

export default { render };
