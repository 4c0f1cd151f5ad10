// Bars and lines in SVG. Every chart shows its values on hover, on a tap, and on the arrow keys.

import { columnOf, rowsOf, shown, written } from "./data.js";
import { html, svg } from "./dom.js";

/** @import { Chart, Column, Context, Picture } from "./model" */
/** @typedef {[x: number, y: number, text: string]} Point */
/** @typedef {{ label: string, colour: string, values: (number | null)[] }} Series */

const HEIGHT = 300;
const MARGIN = { left: 50, right: 10, top: 10, bottom: 26 };
const LETTER = 7.5; // the width of a letter on an axis
const COLOURS = 7;

/**
 * Return round numbers that span the values.
 * @param {number[]} values
 */
function roundTicks(values) {
  const low = values.reduce((a, b) => Math.min(a, b), values[0] ?? 0);
  const high = values.reduce((a, b) => Math.max(a, b), low);
  const rough = (high - low || Math.abs(high) || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 2.5, 5].find((size) => size * power >= rough) ?? 10);
  const first = Math.floor(low / step);
  const count = Math.max(Math.ceil(high / step) - first, 1) + 1;
  return Array.from({ length: count }, (_, at) => (first + at) * step);
}

/**
 * Draw the axes, and return the picture with the functions that place things on it.
 * @param {Context} context
 * @param {string[]} labels
 * @param {(number | null)[]} values
 * @param {Column} column
 */
function axes({ width }, labels, values, column) {
  const known = values.filter((value) => value !== null);
  const ticks = roundTicks(known);
  const least = known.reduce((a, b) => Math.min(a, b), 0);
  // A slight dip below zero does not earn a whole step of the axis.
  if (ticks[1] === 0 && ticks.length > 2 && least > ticks[0] / 3) ticks.shift();
  const [low, high] = [least < 0 ? Math.min(ticks[0], least) : ticks[0], ticks[ticks.length - 1]];
  const band = (width - MARGIN.left - MARGIN.right) / labels.length;
  const x = (/** @type {number} */ at) => MARGIN.left + (at + 0.5) * band;
  const y = (/** @type {number} */ value) =>
    MARGIN.top + ((high - value) / (high - low)) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  const style = column.format === "percent" ? "percent" : "decimal";
  const rules = ticks.flatMap((tick) => {
    const text = written(tick, { style, notation: "compact", maximumSignificantDigits: 4 });
    const line = { x1: MARGIN.left, x2: width - MARGIN.right, y1: y(tick), y2: y(tick) };
    return [
      svg("line", { ...line, class: tick === 0 ? "zero" : "rule" }),
      svg(
        "text",
        { x: MARGIN.left - 8, y: y(tick) + 4, "text-anchor": "end" },
        text.replace("K", "k").replace("B", "bn"),
      ),
    ];
  });
  const every = Math.ceil(((Math.max(...labels.map((l) => l.length)) + 1) * LETTER) / band);
  const names = labels.map(
    (label, at) =>
      at % every === 0 && svg("text", { x: x(at), y: HEIGHT - 7, "text-anchor": "middle" }, label),
  );
  return { picture: svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}` }, rules, names), x, y, band };
}

/**
 * @param {Chart} block
 * @param {Context} context
 */
function read(block, context) {
  const rows = rowsOf(context, block.table);
  if (!rows.some((row) => block.columns.some((name) => row[name] !== null))) return null;
  const column = (/** @type {string} */ name) => columnOf(context, block.table, name);
  /** @type {Series[]} */
  const series = block.columns.map((name, at) => ({
    label: column(name).label,
    colour: name === block.strong ? "var(--ink)" : `var(--series-${at % COLOURS})`,
    values: rows.map((row) => row[name]),
  }));
  const texts = rows.map((row) => {
    const lines = [...block.columns, ...(block.range ?? [])].map(
      (name) => `${column(name).label}\t${shown(context, column(name), row[name])}`,
    );
    return [`${column(block.x).label} ${row[block.x]}`, ...lines].join("\n");
  });
  const labels = rows.map((row) => String(row[block.x]));
  return { rows, series, texts, labels, column: column(block.columns[0]) };
}

/**
 * Stacked bars. A bar ends at the sum of its parts, so a negative part comes off the others.
 * @param {Chart} block
 * @param {Context} context
 */
export function bars(block, context) {
  const found = read(block, context);
  if (!found) return null;
  const { rows, series, texts, labels, column } = found;
  const sums = rows.map((_, at) => series.reduce((sum, { values }) => sum + (values[at] ?? 0), 0));
  const [tops, bottoms] = [rows.map(() => 0), rows.map(() => 0)];
  const pieces = series.flatMap(({ colour, values }) =>
    values.map((value, at) => {
      const [stack, nearer] = sums[at] < 0 ? [bottoms, Math.max] : [tops, Math.min];
      const from = stack[at];
      if (value && value * sums[at] > 0) stack[at] = nearer(from + value, sums[at]);
      return { colour, at, from, to: stack[at] };
    }),
  );
  const ranges = rows.map((row) => (block.range ?? []).map((name) => row[name]));
  const heights = [0, ...tops, ...bottoms];
  // One huge range must not squeeze the bars out of sight.
  const reach = 2.5 * Math.max(...heights.map(Math.abs));
  const within = (/** @type {number} */ end) => Math.max(-reach, Math.min(end, reach));
  const ends = ranges.flat().map((end) => end && within(end));
  const { picture, x, y, band } = axes(context, labels, [...heights, ...ends], column);
  const width = Math.min(band * 0.68, 56);
  for (const { colour, at, from, to } of pieces) {
    const box = { y: y(Math.max(from, to)), height: Math.abs(y(from) - y(to)) };
    picture.append(svg("rect", { x: x(at) - width / 2, width, ...box, fill: colour }));
  }
  ranges.forEach(([low, high], at) => {
    if (typeof low !== "number" || typeof high !== "number" || low === high) return;
    const cap = (/** @type {number} */ end) =>
      end === within(end) ? `M${x(at) - 3},${y(end)}h6` : "";
    const path = `M${x(at)},${y(within(low))}V${y(within(high))}${cap(low)}${cap(high)}`;
    picture.append(svg("path", { d: path, class: "whisker" }));
  });
  const points = texts.map((text, at) => /** @type {Point} */ ([x(at), y(tops[at]), text]));
  const key = legend(series);
  if (picture.querySelector(".whisker")) key.append(html("li", { class: "range" }, "90% range"));
  return hoverable(picture, points, "Bar chart", key, 0);
}

/**
 * @param {(number | null)[]} values
 * @param {ReturnType<typeof axes>} frame
 * @param {number} first The position of the first value.
 */
function trace(values, { x, y }, first = 0) {
  const moves = values.map((value, at) => {
    if (value === null) return "";
    const point = `${x(first + at)},${y(value)}`;
    return at && values[at - 1] !== null ? `L${point}` : `M${point}h0`;
  });
  return moves.join("");
}

/**
 * @param {Chart} block
 * @param {Context} context
 */
export function lines(block, context) {
  const found = read(block, context);
  if (!found) return null;
  const { series, texts, labels, column } = found;
  const all = series.flatMap((one) => one.values);
  const frame = axes(context, labels, all, column);
  series.forEach(({ colour, values }, at) => {
    const mark = block.columns[at] === block.strong ? "line strong" : "line";
    frame.picture.append(svg("path", { d: trace(values, frame), class: mark, stroke: colour }));
  });
  const points = texts.flatMap((text, at) => {
    const value = series.findLast((one) => one.values[at] !== null)?.values[at] ?? null;
    return value === null ? [] : [/** @type {Point} */ ([frame.x(at), frame.y(value), text])];
  });
  return hoverable(frame.picture, points, "Line chart", series.length > 1 && legend(series), 0);
}

/**
 * A line for each origin, dotted where it is projected.
 * @param {Chart} block
 * @param {Context} context
 */
export function curves(block, context) {
  const rows = rowsOf(context, block.table);
  if (!rows.length) return null;
  const [name] = block.columns;
  const column = columnOf(context, block.table, name);
  const all = rows.flatMap((row) => row[name]);
  const ages = context.report.ages.slice(0, Math.max(...rows.map((r) => r[name].length)));
  const frame = axes(context, ages.map(String), [0, ...all], column);
  const points = /** @type {Point[]} */ ([]);
  const series = rows.map((row, number) => {
    const youth = Math.round((100 * number) / Math.max(rows.length - 1, 1));
    const colour = `color-mix(in oklch decreasing hue, var(--young) ${youth}%, var(--old))`;
    /** @type {(number | null)[]} */
    const values = row[name];
    const [seen, style] = [row.observed, `stroke:${colour}`];
    const future = trace(values.slice(seen - 1), frame, seen - 1);
    frame.picture.append(
      svg("path", { d: trace(values.slice(0, seen), frame), class: "line", style }),
      svg("path", { d: future, class: "line projected", style }),
    );
    values.forEach((value, at) => {
      if (value === null) return;
      const figure = `${at < seen ? "Observed" : "Projected"}\t${shown(context, column, value)}`;
      points.push([frame.x(at), frame.y(value), `${row.origin} at ${ages[at]} months\n${figure}`]);
      if (at === seen - 1) {
        const dot = { cx: frame.x(at), cy: frame.y(value), r: 2.6, style: `fill:${colour}` };
        frame.picture.append(svg("circle", dot));
      }
    });
    return { label: row.origin, colour, values };
  });
  const every = Math.ceil(series.length / 12);
  const key = legend(series.filter((_, at) => at % every === 0));
  return hoverable(frame.picture, points, "Development by origin", key, 1);
}

/** @param {Picture} block */
export function drawing(block) {
  const template = /** @type {HTMLTemplateElement} */ (document.getElementById(block.template));
  const picture = document.importNode(template.content, true).querySelector("svg");
  picture?.classList.add("drawing");
  return picture && hoverable(picture, block.points, block.label, false, 1);
}

/** @param {Series[]} series */
function legend(series) {
  const items = series.map(({ label, colour }) => html("li", { style: `--key:${colour}` }, label));
  return html("ul", { class: "legend" }, items);
}

/**
 * Show the text of the point that is nearest to the pointer, or that the arrow keys reach.
 * @param {SVGSVGElement} picture
 * @param {Point[]} points
 * @param {string} label
 * @param {HTMLElement | false} key
 * @param {number} upright How much a vertical distance counts: 0 picks by x alone.
 */
function hoverable(picture, points, label, key, upright) {
  const tip = html("div", { class: "tip", role: "status", hidden: true });
  const ring = svg("circle", { class: "ring", r: 4, visibility: "hidden" });
  picture.append(ring);
  const attributes = { class: "plot", tabindex: 0, role: "group", "aria-label": label };
  const plot = html("div", attributes, picture, tip);
  let current = -1;

  function show(/** @type {number} */ at) {
    current = at;
    tip.hidden = !points[at];
    ring.setAttribute("visibility", tip.hidden ? "hidden" : "visible");
    if (tip.hidden) return;
    const [x, y, text] = points[at];
    const { width, height } = picture.viewBox.baseVal;
    ring.setAttribute("cx", String(x));
    ring.setAttribute("cy", String(y));
    const cells = (/** @type {string} */ line) => line.split("\t").map((c) => html("span", {}, c));
    tip.replaceChildren(...text.split("\n").map((line) => html("div", {}, cells(line))));
    tip.style.left = "0";
    const [room, size, across] = [
      plot.clientWidth,
      tip.offsetWidth,
      (plot.clientWidth * x) / width,
    ];
    const beside = x > width / 2 ? across - size - 12 : across + 12;
    tip.style.left = `${Math.max(0, Math.min(beside, room - size))}px`;
    tip.style.top = `${(100 * y) / height}%`;
    tip.style.translate = `0 ${(-100 * y) / height}%`;
  }

  function showNearest(/** @type {MouseEvent} */ event) {
    const inverse = picture.getScreenCTM()?.inverse();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(inverse);
    const distances = points.map(([x, y]) => Math.hypot(x - at.x, upright * (y - at.y)));
    show(distances.reduce((best, length, n) => (length < distances[best] ? n : best), 0));
  }
  picture.addEventListener("pointermove", showNearest);
  picture.addEventListener("click", showNearest);
  plot.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (event.key === "Escape") show(-1);
    if (!step) return;
    event.preventDefault();
    show(Math.max(0, Math.min(current + step, points.length - 1)));
  });
  // A finger leaves as soon as it is lifted, so its values stay until a tap elsewhere.
  plot.addEventListener("pointerleave", (event) => event.pointerType === "touch" || show(-1));
  plot.addEventListener("blur", () => show(-1));
  return html("figure", {}, plot, key);
}
