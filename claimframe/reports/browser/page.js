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
  const tabs = new Map();

  function open() {
    const wanted = canonical(location.hash);
    const isWanted = (/** @type {Place} */ { address }) => canonical(address) === wanted;
    const found = reports.find(({ places }) => places.some(isWanted));
    const report = found ?? reports[0];
    const place = Math.max(report.places.findIndex(isWanted), 0);
    const link = (/** @type {number} */ at, text = report.places[at].name) =>
      html("a", { href: `#${report.places[at].address}` }, text);
    root.replaceChildren(...view({ report, place, width: root.clientWidth, link, tabs }));
    if (reports.length > 1) {
      const links = reports.map((own) => {
        const attributes = { href: `#${own.places[0].address}`, "aria-current": own === report };
        return html("a", attributes, own.title);
      });
      root.prepend(html("div", { class: "results" }, html("b", {}, title), links));
    }
    if (!found && location.hash) {
      const text = "This page has no segment at that address, so it shows the whole.";
      root.prepend(html("p", { class: "problem", role: "alert" }, text));
    }
    document.title = place ? `${report.places[place].name}: ${title}` : title;
  }

  addEventListener("hashchange", () => {
    open();
    root.querySelector("h1")?.focus();
    scrollTo(0, 0);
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
