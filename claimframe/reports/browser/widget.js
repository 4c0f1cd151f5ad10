// Starts the notebook widget: the page's own views, with Python behind them.

import { html } from "./dom.js";
import { held, keyed } from "./redrawing.js";
import { decisions, toolbar } from "./toolbars.js";
import { view } from "./view.js";

/** @import { Request, State } from "./model" */
/**
 * @typedef {object} Model
 * @property {((name: "_state") => State) & ((name: "_style") => string)} get
 * @property {(event: string, listener: () => void) => void} on
 * @property {(event: string, listener: () => void) => void} off
 * @property {(request: Request) => void} send
 */

const PATIENCE = 3000; // milliseconds in which Python says that it has a request
const PATIENCE_AT_WORK = 20_000; // while it is still answering an earlier one
const SILENT =
  "Python is not answering, so nothing can be decided here. If a cell is running, wait for it. " +
  "If the kernel was restarted, run this widget's cell again, and enter anew what is not listed.";

/** @param {{ model: Model, el: HTMLElement }} parts */
function render({ model, el }) {
  // The shadow keeps the notebook's styles out, and the attribute its keyboard shortcuts.
  const host = html("div", { "data-lm-suppress-shortcuts": true });
  const shadow = host.attachShadow({ mode: "open" });
  const [above, root, below] = [html("div"), html("main"), html("div")];
  const frame = html("div", { class: "report widget" }, above, root, below);
  shadow.append(html("style", {}, model.get("_style")), frame);
  el.append(host);
  const [tabs, lists, tops] = [new Map(), new Map(), new Map()];
  const awaited = /** @type {string[]} */ ([]);
  let problems = /** @type {string[]} */ ([]);
  let fields = /** @type {State["fields"]} */ ({});
  let [lastPlace, timer] = [-1, 0];
  let [isDrawing, isPressed, isStale, isSilent] = [false, false, false, false];

  function send(/** @type {Request} */ request) {
    timer ||= setTimeout(fallSilent, awaited.length ? PATIENCE_AT_WORK : PATIENCE);
    try {
      model.send(request);
    } catch {
      fallSilent();
    }
  }

  function fallSilent() {
    if (isSilent) return;
    isSilent = true;
    draw();
  }

  function heard() {
    clearTimeout(timer);
    timer = 0;
    if (!isSilent) return;
    isSilent = false;
    draw();
  }

  /** Python is asked whether it is there before anything is typed. */
  function ping() {
    if (!isDrawing && (isSilent || !timer)) send({ action: "ping" });
  }

  function ask(/** @type {Request} */ request) {
    // A field that is replaced loses the focus, but nobody has entered it.
    if (isDrawing || isSilent) return;
    const text = JSON.stringify([lastPlace, request]);
    if (awaited.at(-1) === text && !["undo", "redo"].includes(request.action)) return;
    if (!awaited.length) problems = [];
    send({ place: lastPlace, ...request });
    awaited.push(text);
    if (!isSilent) root.setAttribute("aria-busy", "true");
  }

  function answered() {
    const state = model.get("_state");
    awaited.shift();
    if (state.problem && !problems.includes(state.problem)) problems.push(state.problem);
    fields = { ...fields, ...state.fields };
    draw();
  }

  function draw() {
    // A button that is replaced while it is pressed is never clicked.
    isStale = isPressed;
    if (isStale) return;
    const state = model.get("_state");
    const { report, place, statuses } = state;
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
    const context = { report, place, width: root.clientWidth || 960, link, tabs, lists, statuses };
    const focused = shadow.activeElement;
    const putBack = held(frame, root, focused);
    tops.set(lastPlace, root.scrollTop);
    isDrawing = true;
    above.replaceChildren(toolbar(state, ask));
    root.replaceChildren(...view(state.signature ? context : { ...context, ask }));
    below.replaceChildren(decisions(state, isSilent ? [SILENT] : problems, ask));
    below.querySelector("ol")?.scrollTo(0, 1e6);
    if (isSilent) {
      for (const control of frame.querySelectorAll("[data-key]:not(.tabs *)")) {
        control.setAttribute("disabled", "");
      }
    }
    if (place === lastPlace) putBack();
    else root.scrollTop = statuses[place] ? 0 : (tops.get(place) ?? 0);
    for (const [key, field] of Object.entries(fields))
      Object.assign(keyed(frame, key) ?? {}, field);
    if (focused && !shadow.activeElement) {
      // After Accept, Enter goes on to the next open segment.
      const again = keyed(above, focused.getAttribute("data-key"));
      const next = again && keyed(above, "next");
      const stops = [again, next, root.querySelector("h1")];
      stops.find((stop) => stop && !stop.matches(":disabled"))?.focus({ preventScroll: true });
    }
    if (below.contains(shadow.activeElement)) {
      shadow.activeElement?.scrollIntoView({ block: "nearest" });
    }
    if (awaited.length && !isSilent) root.setAttribute("aria-busy", "true");
    else root.removeAttribute("aria-busy");
    [lastPlace, fields, isDrawing] = [place, {}, false];
  }

  function release() {
    setTimeout(() => {
      isPressed = false;
      if (isStale) draw();
    });
  }

  const ending = new AbortController();
  frame.addEventListener("pointerdown", () => {
    isPressed = true;
  });
  for (const name of ["pointerup", "pointercancel", "contextmenu"]) {
    addEventListener(name, release, { capture: true, signal: ending.signal });
  }
  for (const name of ["pointerenter", "focusin"]) frame.addEventListener(name, ping);
  /** @type {[string, () => void][]} */
  const listeners = [
    ["change:_state", answered],
    ["msg:custom", heard],
    ["comm_live_update", () => send({ action: "ping" })], // as when the kernel restarts
  ];
  for (const [name, listener] of listeners) model.on(name, listener);
  draw();
  return () => {
    ending.abort();
    clearTimeout(timer);
    for (const [name, listener] of listeners) model.off(name, listener);
  };
}

export default { render };
