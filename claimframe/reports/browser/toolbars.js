// The widget's two bars: above the page the ways to go on, and below it the decisions made here.

import { button, footnote, html } from "./dom.js";
import { decider, onEntered, sender, submit } from "./editing.js";

/** @import { Request, State } from "./model" */
/** @typedef {(request: Request) => void} Ask */

/**
 * @param {State} state
 * @param {Ask} ask
 */
export function toolbar(state, ask) {
  const { report, place, statuses, queue, signature, standing } = state;
  const at = queue.indexOf(place);
  const isHere = (/** @type {number} */ other) =>
    at >= 0 || place === 0 || report.places[other].parent === place;
  const coming = [...queue.slice(at + 1), ...queue.slice(0, Math.max(at, 0))];
  const next = coming.find((other) => statuses[other] === "open" && isHere(other));
  /** @param {string} text @param {Request | false} request @param {typeof decider} make */
  const control = (text, request, make = button) => {
    const key = text.split(" ")[0].toLowerCase();
    const attributes = { class: "action", "data-key": key, disabled: !request };
    return make(attributes, text, () => request && ask(request));
  };
  const canAccept = !signature && (at < 0 ? standing > 0 : statuses[place] === "open");
  const status = html(
    "span",
    { role: "status" },
    html("b", {}, report.places[place].name || report.places[place].extent || report.title),
    statuses[place] && html("span", { class: "mark" }, statuses[place]),
    queue.length > 1 && html("div", { class: "quiet" }, `In the book: ${state.progress}`),
  );
  const accept = at < 0 ? `Accept ${standing} without surprises` : "Accept";
  return html(
    "div",
    { class: "toolbar" },
    status,
    control("Undo", state.steps.length > 0 && { action: "undo" }),
    control("Redo", state.canRedo && { action: "redo" }),
    control(accept, canAccept && { action: "accept" }, decider),
    queue.length > 1 && [
      control("Previous", at > 0 && { action: "open", place: queue[at - 1] }),
      control("Next open", next !== undefined && { action: "open", place: next }),
    ],
  );
}

/**
 * @param {State} state
 * @param {Ask} ask
 */
function stepLines({ steps }, ask) {
  const lacking = steps.filter((step) => !step.reason).map((step) => step.number);
  return steps.map(({ number, text, reason }) => {
    const input = html("input", {
      value: reason,
      placeholder: "Give a reason, and press Enter",
      "aria-label": `Reason: ${text}`,
      "data-key": `reason ${number}`,
    });
    const give = (/** @type {number[]} */ numbers) =>
      ask({ action: "reason", steps: numbers, reason: input.value });
    onEntered(input, () => give([number]));
    const attributes = { class: "link", "data-key": `same ${number}` };
    const same = button(attributes, "Use for those without", () => give(lacking));
    return html("li", {}, html("span", {}, text), input, reason && lacking.length > 0 && same);
  });
}

/**
 * @param {State} state
 * @param {Ask} ask
 */
function signing({ signature }, ask) {
  const [action, label, verb] = signature
    ? ["reopen", "Reason for reopening", "Reopen"]
    : ["sign_off", "Your name", "Sign off"];
  const input = html("input", { "data-key": action, placeholder: label, "aria-label": label });
  const send = () => submit(ask, { action, text: input.value }, [input]);
  const text = signature
    ? `${signature}. Keep the signed review with widget.review.save(...).`
    : "Sign off when the review is done. It then takes no further decision.";
  return html(
    "li",
    {},
    html("span", {}, text),
    input,
    sender(`apply ${action}`, verb, [input], send),
  );
}

/**
 * @param {State} state
 * @param {string[]} problems
 * @param {Ask} ask
 */
export function decisions(state, problems, ask) {
  const { place, signature, saving, isSaved } = state;
  const alerts = [...problems, ...(isSaved ? [] : [saving])];
  return html(
    "div",
    { class: "decisions" },
    html("ol", { "aria-label": "Decisions made here" }, stepLines(state, ask)),
    (place === 0 || signature !== "") && html("ul", {}, signing(state, ask)),
    alerts.map((text) => html("p", { class: "problem", role: "alert" }, text)),
    isSaved &&
      footnote(saving || "Decisions are not saved to a file. To have that, give save_to=."),
  );
}
