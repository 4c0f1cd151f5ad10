// Starts the offline page. The part of the address after # says which place is open.

import { html } from "./dom.js";
import { view } from "./view.js";

/** @import { Place, Report } from "./model" */

/**
 * Neither the order of an address's keys nor its escapes matter.
 * @param {string} address
 */
function canonical(address) {
  try {
    const parts = address.replace(/^#/, "").split("&");
    return JSON.stringify(parts.map((part) => part.split("=").map(decodeURIComponent)).sort());
  } catch {
    return address;
  }
}

/**
 * @param {{ title: string, reports: Report[] }} content Several results make several reports.
 * @param {HTMLElement} root
 */
function start({ title, reports }, root) {
  // Each entry of the browser's history has a number, by which Back finds how far it was read.
  const { tabs = new Map(), lists = new Map(), tops = new Map() } = history.state?.kept ?? {};
  let entry = 0;
  history.scrollRestoration = "manual";

  function open() {
    const wanted = canonical(location.hash);
    const isWanted = (/** @type {Place} */ { address }) => canonical(address) === wanted;
    const found = reports.find(({ places }) => places.some(isWanted));
    const report = found ?? reports[0];
    const place = Math.max(report.places.findIndex(isWanted), 0);
    const link = (/** @type {number} */ at, text = report.places[at].name) =>
      html("a", { href: `#${report.places[at].address}` }, text);
    if (!lists.has(report.places[0].address)) lists.set(report.places[0].address, new Map());
    const kept = { tabs, lists: lists.get(report.places[0].address) };
    root.replaceChildren(...view({ report, place, width: root.clientWidth, link, ...kept }));
    if (reports.length > 1) {
      const links = reports.map((other) => {
        const attributes = {
          href: `#${other.places[0].address}`,
          "aria-current": other === report,
        };
        return html("a", attributes, other.title);
      });
      root.prepend(html("div", { class: "results" }, html("b", {}, title), links));
    }
    if (!found && location.hash) {
      const text = "This page has no segment at that address, so it shows the whole.";
      root.prepend(html("p", { class: "problem", role: "alert" }, text));
    }
    document.title = place ? `${report.places[place].name}: ${title}` : title;
    entry = history.state?.entry ?? Math.random();
    history.replaceState({ entry }, "");
    scrollTo(0, tops.get(entry) ?? 0);
  }

  function keepTop() {
    if (history.state?.entry === entry) tops.set(entry, scrollY);
  }
  addEventListener("scroll", keepTop);
  addEventListener("click", keepTop);
  addEventListener("beforeunload", () => {
    keepTop();
    history.replaceState({ entry, kept: { tabs, lists, tops } }, "");
  });

  addEventListener("hashchange", () => {
    open();
    root.querySelector("h1")?.focus({ preventScroll: true });
  });
  addEventListener("keydown", (event) => {
    const search = root.querySelector(".finder input");
    const isTyping = event.target instanceof HTMLInputElement;
    if (event.key === "/" && !isTyping && search instanceof HTMLElement) {
      event.preventDefault();
      search.focus();
    }
  });
  open();
}

start(
  JSON.parse(document.getElementById("report")?.textContent ?? ""),
  /** @type {HTMLElement} */ (document.querySelector("main")),
);
