// One place of a report: its heading, the ways to other places, and its sections.

import { bars, curves, drawing, lines } from "./charts.js";
import { matching, pathTo, rowsOf } from "./data.js";
import { button, html } from "./dom.js";
import { weights } from "./editing.js";
import { grid } from "./grids.js";
import { figures, listing, steps } from "./tables.js";

/** @import { Block, Context, Section } from "./model" */

const MOST_FOUND = 8;
const TWO_COLUMNS_FROM = 860; // pixels, as in report.css

/**
 * @param {Block} block
 * @param {Context} context
 * @returns {HTMLElement | null} Nothing if the place has nothing for the block to show.
 */
function drawn(block, context) {
  switch (block.kind) {
    case "figures":
      return figures(block, context);
    case "table":
      return weights(block, context) ?? listing(block, context);
    case "steps":
      return steps(block, context);
    case "grid":
      return grid(block, context);
    case "bars":
      return bars(block, context);
    case "lines":
      return lines(block, context);
    case "curves":
      return curves(block, context);
    case "picture":
      return drawing(block);
    case "tabs":
      return tabbed(block.name, block.tabs, context);
    case "facts": {
      const pairs = block.facts.map(([name, text]) => [html("dt", {}, name), html("dd", {}, text)]);
      return pairs.length ? html("dl", { class: "facts" }, pairs.flat()) : null;
    }
    case "remarks": {
      const items = rowsOf(context, block.table).map((row) => html("li", {}, row.remark));
      return items.length ? html("ul", { class: "remarks" }, items) : null;
    }
  }
}

/**
 * @param {Block[]} blocks
 * @param {Context} context
 */
function allDrawn(blocks, context) {
  return blocks.map((block) => drawn(block, context)).filter((element) => element !== null);
}

/**
 * On paper every tab is shown, under its title.
 * @param {string} name
 * @param {{ title: string, blocks: Block[] }[]} tabs
 * @param {Context} context
 */
function tabbed(name, tabs, context) {
  const parts = tabs
    .map(({ title, blocks }) => ({ title, content: allDrawn(blocks, context) }))
    .filter(({ content }) => content.length)
    .map(({ title, content }, _, all) => ({
      title,
      panel: html("div", { class: "panel" }, all.length > 1 && html("h3", {}, title), content),
      tab: button({ "data-key": `${name} ${title}` }, title, () => open(title)),
    }));
  function open(/** @type {string | undefined} */ wanted) {
    const chosen = parts.find((part) => part.title === wanted) ?? parts[0];
    context.tabs.set(name, chosen.title);
    for (const part of parts) {
      part.panel.classList.toggle("closed", part !== chosen);
      part.tab.setAttribute("aria-pressed", String(part === chosen));
    }
  }
  if (!parts.length) return null;
  open(context.tabs.get(name));
  const bar = html("div", { class: "tabs" }, parts.length > 1 && parts.map((part) => part.tab));
  return html("div", {}, bar, ...parts.map((part) => part.panel));
}

/**
 * @param {Section} section
 * @param {Context} context
 */
function sectionOf({ title, text, half, blocks }, context) {
  const room = half && context.width >= TWO_COLUMNS_FROM ? context.width / 2 : context.width;
  const content = allDrawn(blocks, { ...context, width: Math.max(Math.round(room) - 48, 300) });
  if (!content.length) return null;
  const isBare = !title && !half;
  return html(
    "section",
    { class: isBare ? "bare" : half ? "half" : null },
    title && html("h2", {}, title),
    text && html("p", { class: "lead" }, text),
    content,
  );
}

/** @param {Context} context */
function finder({ report, link }) {
  const label = "Find a segment";
  const input = html("input", { type: "search", placeholder: label, "aria-label": label });
  const list = html("ul");
  const box = html("div", { class: "finder", role: "search" }, input, list);
  input.addEventListener("input", () => {
    const found = matching([...report.places.keys()], input.value, (at) => report.places[at].name);
    const items = found.slice(0, MOST_FOUND).map((at) => html("li", {}, link(at)));
    if (found.length !== items.length || !found.length) {
      const rest = found.length ? `and ${found.length - items.length} more` : "Nothing matches.";
      items.push(html("li", { class: "quiet" }, rest));
    }
    list.replaceChildren(...(input.value.trim() ? items : []));
  });
  box.addEventListener("keydown", (event) => {
    const stops = /** @type {HTMLElement[]} */ ([input, ...list.querySelectorAll("a")]);
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops[stops.indexOf(/** @type {HTMLElement} */ (event.target)) + step]?.focus();
    }
    if (event.key === "Enter" && event.target === input) stops[1]?.click();
    if (event.key === "Escape") list.replaceChildren();
  });
  return box;
}

/** @param {Context} context */
function navigation(context) {
  const { report, place, link } = context;
  const above = pathTo(report, place).slice(0, -1);
  const { parent } = report.places[place];
  const siblings = [...report.places.keys()].filter((at) => report.places[at].parent === parent);
  const beside = (/** @type {number} */ step, /** @type {string} */ text) => {
    const other = siblings[siblings.indexOf(place) + step];
    // The widget has its own, which follow the order of work.
    return other !== undefined && !context.statuses && link(other, text);
  };
  return html(
    "nav",
    { "aria-label": "Places" },
    html("ol", {}, ...above.map((at) => html("li", {}, link(at, at ? undefined : report.title)))),
    beside(-1, "Previous"),
    beside(1, "Next"),
    finder(context),
  );
}

/**
 * @param {Context} context
 * @returns {HTMLElement[]}
 */
export function view(context) {
  const { report, place } = context;
  const { name, extent, view: kind } = report.places[place];
  const subtitle = [report.subtitle, extent].filter(Boolean).join(" · ");
  const header = html(
    "header",
    {},
    report.places.length > 1 && navigation(context),
    html("h1", { tabindex: -1 }, place ? name : report.title),
    subtitle && html("p", { class: "lead" }, subtitle),
  );
  const sections = report.views[kind].map((section) => sectionOf(section, context));
  return [header, html("div", { class: "sections" }, sections)];
}
