// Headline figures, and tables to search and sort.

import { columnOf, DASH, isText, matching, rowsOf, shown } from "./data.js";
import { button, footnote, html, scroller } from "./dom.js";

/** @import { Chart, Context, Figures, Listing, Row } from "./model" */

const SEARCHED_FROM = 25; // rows
const NARROW = 6; // a table of fewer columns is not stretched over the page
const MORE = 500; // rows that a click adds
const NO_REASON = "The figure does not apply, or cannot be estimated.";

/**
 * @param {Figures} block
 * @param {Context} context
 */
export function figures(block, context) {
  const [row] = rowsOf(context, block.table);
  if (!row) return null;
  const tiles = block.tiles.map(({ label, columns }) => {
    const isMissing = columns.some((name) => row[name] === null);
    const ends = columns.map((name) =>
      shown(context, columnOf(context, block.table, name), row[name]),
    );
    const figure = isMissing ? DASH : ends.join(" to ");
    return html(
      "div",
      { class: figure.length > 16 ? "long" : null },
      html("dt", {}, label),
      html("dd", {}, figure),
    );
  });
  const names = block.tiles.flatMap((tile) => tile.columns);
  return html("div", {}, html("dl", { class: "figures" }, tiles), reasons([row], names));
}

/**
 * Say under a table why it has dashes.
 * @param {Row[]} rows
 * @param {string[]} names
 */
function reasons(rows, names) {
  const lacking = rows.filter((row) => names.some((name) => row[name] === null));
  const texts = [...new Set(lacking.map((row) => row.why ?? NO_REASON))];
  if (texts.length > 3) texts.splice(3, Infinity, "Point at any other dash for its reason.");
  return texts.map((text) => footnote(`${DASH} ${text}`));
}

/**
 * @param {Listing} block
 * @param {Context} context
 */
export function listing(block, context) {
  const all = rowsOf(context, block.table, block.scope);
  if (!all.length) return block.empty ? html("p", { class: "quiet" }, block.empty) : null;
  const column = (/** @type {string} */ name) => columnOf(context, block.table, name);
  const used = block.columns.filter(
    (name) => !isText(column(name)) || all.some((row) => row[name]),
  );
  const names = block.link ? ["place", ...used] : used;
  const numbers = used.filter((name) => !isText(column(name)));
  const content = (/** @type {Row} */ row, /** @type {string} */ name) =>
    name === "place" ? context.report.places[row.place].name : row[name];
  const key = `${context.place} ${block.table} ${block.scope} ${block.columns[0]}`;
  const state = context.lists.get(key) ?? { query: "", by: "", sign: 1, limit: block.limit ?? 60 };
  context.lists.set(key, state);
  const [body, foot, under] = [html("tbody"), html("tfoot"), html("div", { class: "under" })];
  // In the widget, the list of what needs attention is the work to do: what is done goes last.
  const statuses = block.table === "attention" ? context.statuses : undefined;
  const isDone = (/** @type {Row} */ row) => Number(statuses?.[row.place] !== "open");
  if (statuses) all.sort((a, b) => isDone(a) - isDone(b));

  const heads = names.map((name) => {
    const isNumber = numbers.includes(name);
    const sort = () => {
      state.sign = state.by === name ? -state.sign : isNumber ? -1 : 1;
      state.by = name;
      draw();
    };
    const label = name === "place" ? (block.link ?? "") : column(name).label;
    const attributes = { scope: "col", class: isNumber ? null : "text" };
    // A browser does not print a button again with the headings of the next page.
    const content = all.length > 1 ? sorter(label, sort) : label;
    return html("th", attributes, content);
  });

  const totals = block.total ? rowsOf(context, block.total) : [];
  const longest = Math.max(...all.map((row) => Math.abs(row[block.bar ?? ""] ?? 0)));
  const line = (/** @type {Row} */ row) =>
    html(
      "tr",
      {},
      ...names.map((name, at) => labelled(cell(block, context, row, name, longest), at)),
    );
  const labelled = (/** @type {HTMLElement} */ td, /** @type {number} */ at) => {
    if (block.stacks) td.dataset.label = heads[at].textContent ?? "";
    return td;
  };

  function draw() {
    const texts = names.filter((name) => !numbers.includes(name));
    const textOf = (/** @type {Row} */ row) => texts.map((name) => content(row, name)).join(" ");
    const found = matching(all, state.query, textOf);
    heads.forEach((head, at) => {
      const order = state.sign > 0 ? "ascending" : "descending";
      if (names[at] === state.by) head.setAttribute("aria-sort", order);
      else head.removeAttribute("aria-sort");
    });
    if (state.by) {
      found.sort((a, b) => compare(content(a, state.by), content(b, state.by), state.sign));
    }
    const rows = found.slice(0, state.limit);
    body.replaceChildren(...rows.map(line));
    const sums = found.length < all.length ? [] : totals;
    foot.replaceChildren(...sums.map((row) => totalLine(block, context, row, names)));
    under.replaceChildren(...reasons([...rows, ...sums], numbers));
    if (!found.length) under.append(footnote("Nothing matches."));
    else if (found.length < all.length) {
      const share = `${found.length.toLocaleString("en-US")} of ${all.length.toLocaleString("en-US")}`;
      const rest = totals.length ? " The total is left out, as it is that of all rows." : "";
      under.prepend(footnote(`The filter “${state.query.trim()}” leaves ${share} rows.${rest}`));
    }
    if (rows.length < found.length) {
      under.prepend(more(rows.length, found.length, showMore));
    }
  }
  function showMore() {
    state.limit += MORE;
    draw();
    box.focus({ preventScroll: true });
  }

  draw();
  const head = html("thead", {}, html("tr", {}, heads));
  const hasProse = used.some((name) => column(name).format === "prose");
  const style =
    !hasProse && !block.bar && names.length < NARROW && `max-width:${12 * names.length}em`;
  const box = scroller(
    html("table", { style, class: block.stacks ? "stacks" : null }, head, body, foot),
  );
  const filter = html("input", { type: "search", placeholder: "Filter", "aria-label": "Filter" });
  filter.value = state.query;
  filter.addEventListener("input", () => {
    state.query = filter.value;
    draw();
  });
  const hasFilter = all.length >= SEARCHED_FROM || state.query !== "";
  return html("div", { class: "listing" }, hasFilter && filter, box, under);
}

/**
 * @param {string} label
 * @param {() => void} sort
 */
function sorter(label, sort) {
  const element = html("span", { role: "button", tabindex: 0 }, label);
  element.addEventListener("click", sort);
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    sort();
  });
  return element;
}

/**
 * @param {number} count
 * @param {number} of
 * @param {() => void} onClick
 */
function more(count, of, onClick) {
  const note = footnote(`${count.toLocaleString("en-US")} of ${of.toLocaleString("en-US")} rows. `);
  note.append(button({ class: "link" }, of - count > MORE ? "Show more" : "Show all", onClick));
  return note;
}

/**
 * A missing figure comes last in either direction.
 * @param {string | number | null} a
 * @param {string | number | null} b
 * @param {number} sign
 */
function compare(a, b, sign) {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  if (typeof a === "number" && typeof b === "number") return sign * (a - b);
  return sign * String(a).localeCompare(String(b), "en", { numeric: true });
}

/**
 * @param {Listing} block
 * @param {Context} context
 * @param {Row} row
 * @param {string} name
 * @param {number} longest The amount that fills a bar.
 */
function cell(block, context, row, name, longest) {
  if (name === "place") {
    const status = block.table === "attention" && context.statuses?.[row.place];
    const mark = status && status !== "open" && html("span", { class: "mark" }, status);
    return html("td", { class: "text" }, context.link(row.place), mark);
  }
  const column = columnOf(context, block.table, name);
  const [value, text] = [row[name], shown(context, column, row[name])];
  if (isText(column)) return html("td", { class: column.format }, text);
  if (value === null) return html("td", { class: "quiet", title: row.why ?? NO_REASON }, text);
  const marks = [block.strong?.includes(name) && "strong", name === block.bar && "bar"];
  if (name === block.bar && value < 0) marks.push("negative");
  const style = name === block.bar && `--share:${Math.abs(value) / longest || 0}`;
  return html("td", { class: marks.filter(Boolean).join(" ") || null, style }, text);
}

/**
 * @param {Listing} block
 * @param {Context} context
 * @param {Row} row
 * @param {string[]} names
 */
function totalLine(block, context, row, names) {
  const cells = names.slice(1).map((name) => {
    const column = columnOf(context, block.total ?? "", name);
    const title = row[name] === null && (row.why ?? NO_REASON);
    return html("td", { title }, column && !isText(column) && shown(context, column, row[name]));
  });
  return html("tr", {}, html("td", { class: "text" }, "Total"), cells);
}

/**
 * Show the steps from the first column to the last as floating bars, each beside its amount.
 * @param {Chart} block
 * @param {Context} context
 */
export function steps(block, context) {
  const [row] = rowsOf(context, block.table);
  if (!row) return null;
  let level = 0;
  const spans = block.columns.map((name, at) => {
    const isEnd = at === 0 || at === block.columns.length - 1;
    const from = isEnd ? 0 : level;
    level = from + (row[name] ?? 0);
    return { name, from, to: level, mark: isEnd ? "end" : level < from ? "down" : "up" };
  });
  const low = Math.min(0, ...spans.map((span) => span.to));
  const width = Math.max(0, ...spans.map((span) => span.to)) - low || 1;
  const lines = spans.map(({ name, from, to, mark }) => {
    const column = columnOf(context, block.table, name);
    const [left, length] = [Math.min(from, to) - low, Math.abs(to - from)];
    const style = `margin-left:${(100 * left) / width}%;width:${(100 * length) / width}%`;
    return html(
      "tr",
      { class: mark },
      html("td", { class: "text" }, column.label),
      html("td", {}, shown(context, column, row[name])),
      html("td", { class: "track" }, length > 0 && html("i", { style })),
    );
  });
  const table = html("table", { class: "steps" }, html("tbody", {}, lines));
  return html("div", {}, scroller(table), reasons([row], block.columns));
}
