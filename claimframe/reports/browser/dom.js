// Elements are built from text and never from markup, so that users' text stays text.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined && value !== false) {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  for (const child of children.flat()) {
    if (child) element.append(child);
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {...(Child | Child[])} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {Attributes} attributes
 * @param {string} text
 * @param {() => void} onClick
 */
export function button(attributes, text, onClick) {
  const element = html("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", onClick);
  return element;
}

/**
 * Return a table in a box that scrolls sideways. On paper it shrinks to fit instead.
 * @param {HTMLTableElement} table
 */
export function scroller(table) {
  const widths = /** @type {number[]} */ ([]);
  for (const row of table.querySelectorAll("tbody tr, tfoot tr")) {
    [...row.children].forEach((cell, at) => {
      const letters = cell.matches(".prose") ? 24 : (cell.textContent ?? "").length;
      widths[at] = Math.max(widths[at] ?? 8, Math.min(letters, 40));
    });
  }
  const letters = widths.reduce((sum, width) => sum + width + 2, 0);
  return html("div", { class: "scroll", tabindex: 0, style: `--letters:${letters}` }, table);
}

/** @param {string} text */
export function footnote(text) {
  return html("p", { class: "footnote" }, text);
}
