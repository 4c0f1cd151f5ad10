// Triangles, and the heat map of age-to-age factors.

import { columnOf, DASH, rowsOf, shown } from "./data.js";
import { button, footnote, html, scroller } from "./dom.js";
import { factorInput, ratioButton } from "./editing.js";

/** @import { Context, Grid, Row } from "./model" */

const MOST_ORIGINS = 40; // until all are asked for
const MOST_PRINTED = 15; // ages, past which paper shows a triangle in bands
const BAND = 12;

/**
 * @param {Grid} block
 * @param {Context} context
 * @returns {HTMLElement | null}
 */
export function grid(block, context) {
  const key = `${context.place} ${block.table} ${block.column}`;
  const most = context.lists.get(key)?.limit ?? MOST_ORIGINS;
  const all = rowsOf(context, block.table).filter((row) => row[block.column]?.length);
  const byAge = block.footer ? rowsOf(context, block.footer.table) : [];
  if (!all.length && !byAge.length) return null;
  const rows = all.slice(-most);
  const width = Math.max(byAge.length, ...all.map((row) => row[block.column].length));
  const positions = [...Array(width).keys()];
  const { ages } = context.report;
  const label = (/** @type {number} */ at) => {
    if (!block.leftOut) return String(ages[at]);
    return at === byAge.length - 1 ? "Tail" : `${ages[at]}–${ages[at + 1]}`;
  };
  /** @param {number[]} some The positions to show. */
  function tableOf(some) {
    const heads = some.map((at) => html("th", { scope: "col" }, label(at)));
    const corner = html("th", { scope: "col", class: "text" }, "Origin");
    const reached = rows.filter((row) => !some[0] || row[block.column].length > some[0]);
    const foot = footerLines(block, context, byAge, some);
    if (context.ask && block.edits) {
      // The headings of a tall triangle are out of view by the time that factors are typed.
      const again = [html("th"), ...heads.map((head) => head.cloneNode(true))];
      const selected = foot.findIndex((line) => line.matches(".selected"));
      foot.splice(selected, 0, html("tr", { class: "ages" }, again));
    }
    return html(
      "table",
      {
        class: block.leftOut ? "grid heat" : "grid",
        style: `max-width:${10 * (some.length + 1)}em`,
      },
      html("thead", {}, html("tr", {}, corner, heads)),
      html("tbody", {}, gridLines(block, context, all, reached, some)),
      html("tfoot", {}, foot),
    );
  }
  const table = tableOf(positions);
  const box = html("div", {}, scroller(table));
  if (width > MOST_PRINTED && !context.statuses) {
    const starts = positions.filter((at) => at % BAND === 0);
    const bands = starts.map((start) => scroller(tableOf(positions.slice(start, start + BAND))));
    box.classList.add("banded");
    box.append(html("div", { class: "bands" }, bands));
  }
  if (rows.length < all.length) {
    const note = footnote(`The latest ${rows.length} of ${all.length} origins. `);
    const showAll = () => {
      context.lists.set(key, { query: "", by: "", sign: 1, limit: all.length });
      box.replaceWith(grid(block, context) ?? "");
    };
    note.append(button({ class: "link" }, "Show all", showAll));
    box.append(note);
  }
  if (table.querySelector(".quiet")) {
    const why = block.leftOut
      ? "There is no factor: its starting amount is zero or unknown, or no data had reached that age."
      : "The figure is unknown, or cannot be worked out.";
    box.append(footnote(`${DASH} ${why}`));
  }
  return box;
}

/**
 * @param {Grid} block
 * @param {Context} context
 * @param {Row[]} all
 * @param {Row[]} rows
 * @param {number[]} positions
 */
function gridLines(block, context, all, rows, positions) {
  const column = columnOf(context, block.table, block.column);
  const known = (/** @type {number} */ at) =>
    all.map((row) => row[block.column][at]).filter((value) => typeof value === "number");
  const byAge = Object.fromEntries(positions.map((at) => [at, known(at)]));
  const isFraction = (/** @type {number | null} */ value) => Boolean(value && value % 1);
  const isWhole =
    column.format === "money" && !all.some((row) => row[block.column].some(isFraction));

  /** @param {Row} row @param {number} at */
  function gridCell(row, at) {
    const value = row[block.column][at];
    if (value === undefined) return html("td");
    if (value === null) return html("td", { class: "quiet" }, DASH);
    const text = shown(context, column, value, isWhole ? 0 : undefined);
    if (!block.leftOut) {
      const isProjected = block.observed && at >= row[block.observed];
      return html("td", { class: isProjected ? "projected" : null }, text);
    }
    const why = row[block.leftOut][at];
    const content = ratioButton(block, context, row, at, text) ?? text;
    if (why) return html("td", { class: "left-out", title: why }, content);
    const rank = rankAmong(byAge[at], value);
    const style = `--heat:${Math.round(Math.abs(rank) * 100)}%`;
    return html("td", { class: rank > 0 ? "high" : "low", style }, content);
  }

  return rows.map((row) => {
    const cells = positions.map((at) => gridCell(row, at));
    return html("tr", {}, html("th", { scope: "row", class: "text" }, row.origin), cells);
  });
}

/**
 * Return from −1 for the lowest to 1 for the highest.
 * @param {number[]} values
 * @param {number} value
 */
function rankAmong(values, value) {
  const balance = values.reduce((sum, other) => sum + Math.sign(value - other), 0);
  return balance / Math.max(values.length - 1, 1);
}

/**
 * @param {Grid} block
 * @param {Context} context
 * @param {Row[]} byAge
 * @param {number[]} positions
 */
function footerLines(block, context, byAge, positions) {
  if (!block.footer) return [];
  const { table, columns, selected } = block.footer;
  const wanted = columns.filter((name) => name === selected || byAge.some((r) => r[name] !== null));
  return wanted.map((name) => {
    const column = columnOf(context, table, name);
    const cells = positions.map((at) => {
      const [row, isTail] = [byAge[at], at === byAge.length - 1];
      if (!row || (row[name] === null && isTail && name !== selected)) return html("td");
      const text = shown(context, column, row[name]);
      const input = name === selected && factorInput(block, context, at, isTail, text);
      return html("td", { class: row[name] === null ? "quiet" : null }, input || text);
    });
    const head = html("th", { scope: "row", class: "text" }, column.label);
    return html("tr", { class: name === selected ? "selected" : "aside" }, head, cells);
  });
}
