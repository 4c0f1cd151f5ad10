// Finds rows, and writes figures as people do. It computes none.

/** @import { Column, Context, Listing, Report, Row, Table } from "./model" */

export const DASH = "–";

/** @type {Map<string, Intl.NumberFormat>} */
const formatters = new Map();

/**
 * @param {Table} table
 * @param {number} at
 */
function rowAt(table, at) {
  const row = /** @type {Row} */ ({ place: table.places[at] });
  for (const [name, { values, texts }] of Object.entries(table.columns)) {
    row[name] = texts ? lookUp(texts, values[at]) : values[at];
  }
  return row;
}

/**
 * @param {string[]} texts
 * @param {unknown} value
 * @returns {unknown}
 */
function lookUp(texts, value) {
  if (Array.isArray(value)) return value.map((one) => lookUp(texts, one));
  return typeof value === "number" ? texts[value] : null;
}

/**
 * @param {Report} report
 * @param {number | null} place
 * @returns {number[]} The places from the book down to this one.
 */
export function pathTo(report, place) {
  return place === null ? [] : [...pathTo(report, report.places[place].parent), place];
}

/**
 * @param {Context} context
 * @param {string} name
 * @param {Listing["scope"]} [scope]
 */
export function rowsOf({ report, place }, name, scope) {
  const [table, { places }] = [report.tables[name], report];
  const isWanted = (/** @type {number} */ at) => {
    if (scope === "children") return places[at].parent === place;
    if (scope !== "segments") return at === (scope === "book" ? 0 : place);
    return places[at].view.endsWith("segment") && pathTo(report, at).includes(place);
  };
  const positions = [...(table?.places.keys() ?? [])];
  return positions.filter((at) => isWanted(table.places[at])).map((at) => rowAt(table, at));
}

/**
 * @param {Context} context
 * @param {string} table
 * @param {string} name
 */
export function columnOf({ report }, table, name) {
  return report.tables[table].columns[name];
}

/**
 * @param {number} value
 * @param {Intl.NumberFormatOptions} options
 */
export function written(value, options) {
  const key = JSON.stringify(options);
  const formatter =
    formatters.get(key) ??
    new Intl.NumberFormat("en-US", {
      signDisplay: "negative",
      roundingMode: "halfEven",
      ...options,
    });
  formatters.set(key, formatter);
  return formatter.format(value);
}

/**
 * Money has the decimals of the place that is open, unless `decimals` are given.
 * @param {Context} context
 * @param {Column} column
 * @param {unknown} value
 * @param {number} [decimals]
 */
export function shown({ report, place }, column, value, decimals) {
  if (typeof value !== "number") return String(value ?? (isText(column) ? "" : DASH));
  if (column.format === "text") return String(value);
  if (column.format === "significant") {
    const limits = { maximumSignificantDigits: column.decimals, maximumFractionDigits: 0 };
    return written(value, { ...limits, roundingPriority: "morePrecision" });
  }
  const digits =
    decimals ?? (column.format === "money" ? report.places[place].decimals : column.decimals);
  return written(value, {
    style: column.format === "percent" ? "percent" : "decimal",
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}

/** @param {Column} column */
export function isText(column) {
  return column.format === "text" || column.format === "prose";
}

/** @type {Record<string, string>} Letters that have no accent to take off. */
const SPELLINGS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };

/** @param {string} text */
function wordsOf(text) {
  const bare = text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  const spelled = bare.replace(/./g, (letter) => SPELLINGS[letter] ?? letter);
  return spelled.split(/[\s,_]+/).filter(Boolean);
}

/**
 * Return the items whose text holds every word of a query, those with whole words first.
 * Accents do not matter, and a number is never found in the middle of a longer one.
 * @template Item
 * @param {Item[]} items
 * @param {string} query
 * @param {(item: Item) => string} textOf
 */
export function matching(items, query, textOf) {
  const wanted = wordsOf(query);
  if (!wanted.length) return [...items];
  const isWithin = (/** @type {string} */ part, /** @type {string} */ word) =>
    /^\d/.test(part)
      ? [...word.matchAll(/\d+/g)].some(({ index }) => word.startsWith(part, index))
      : word.includes(part);
  return items
    .map((item) => ({ item, words: wordsOf(textOf(item)) }))
    .filter(({ words }) => wanted.every((part) => words.some((word) => isWithin(part, word))))
    .map(({ item, words }) => {
      const whole = wanted.filter((part) => words.includes(part)).length;
      return { item, score: whole + Number(whole === words.length) };
    })
    .sort((a, b) => b.score - a.score)
    .map(({ item }) => item);
}
