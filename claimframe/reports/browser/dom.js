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
 * @param {(event: MouseEvent) => void} onClick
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
  const box = html("div", { class: "scroll", tabindex: 0, style: `--letters:${letters}` }, table);
  box.addEventListener("scroll", () => hideCovered(table));
  return box;
}

/**
 * Hide the figures whose first digits are under the pinned column, or they would be misread.
 * @param {HTMLTableElement} table
 */
function hideCovered(table) {
  const [first, ...others] = table.rows[0].cells;
  const isPinned = getComputedStyle(first).position === "sticky";
  const edge = isPinned ? first.getBoundingClientRect().right : -Infinity;
  const at = 1 + others.findLastIndex((cell) => cell.getBoundingClientRect().left < edge - 1);
  const cells = at ? [...table.rows].flatMap((row) => row.cells[at] ?? []) : [];
  const covered = cells.filter((cell) => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    return !cell.matches(".prose, :has(input)") && text.getBoundingClientRect().left < edge;
  });
  for (const cell of table.querySelectorAll(".covered")) cell.classList.remove("covered");
  for (const cell of covered) cell.classList.add("covered");
}

/** @param {string} text */
export function footnote(text) {
  return html("p", { class: "footnote" }, text);
}
