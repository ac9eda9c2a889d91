// What several views show.

import { go, link, route } from "./address.js";
import { h, offer, table, tile } from "./dom.js";
import { count, date, dollars, endTime, marketDay, money, words } from "./format.js";

export const PAGE = 50;
export const LOSS_PARTS = { penalty: "Penalties", energy: "Energy", regulation: "Regulation", reserves: "Reserves" };

// `when` picks the day to open it on.
export function resourceLink(name, when = null) {
  const day = when ? marketDay(when) : route().day;
  const cleared = { view: null, line: null, dispute: null, charge: null, after: null, zoom: null, end: null, hours: null };
  return h("a.name", { href: link({ ...cleared, resource: name, day }), title: name }, name);
}

// "So far" is said exactly where `gridsettle statement` says it.
export const soFar = (label, fleet) => (fleet.complete ? label : `${label} so far`);

export function dayTiles(fleet) {
  const amount = (value) => dollars(fleet.resources ? value : null); // no results is not $0.00
  const isWhole = fleet.latest_time >= fleet.end;
  const lacking = !fleet.resources ? "No results" : fleet.pending_resources ? "Pending lines are not in it"
    : !fleet.complete ? "An hour has not ended" : !isWhole && fleet.latest_time && `Only to ${endTime(fleet.latest_time)}`;
  const unpriced = fleet.unpriced_intervals;
  return [
    tile(soFar("Net", fleet), amount(fleet.net), lacking || "All charges"),
    tile(soFar("Penalties", fleet), amount(fleet.penalties), lacking || "Deviation and regulation performance", Number(fleet.penalties) ? "bad" : ""),
    tile(soFar("Lost by not following", fleet), unpriced && !Number(fleet.loss) ? "Not priced" : amount(fleet.loss),
      `Advice, not in the bill${unpriced ? `. ${count(unpriced, "interval")} to be priced` : ""}`, fleet.loss > 0 ? "bad" : unpriced ? "warn" : ""),
  ];
}

export function settledTile(fleet) {
  const through = fleet.settled_through, isHeldBack = through !== fleet.latest_time;
  return tile("Settled through", through > fleet.start ? endTime(through) : "–",
    isHeldBack ? `Partly settled to ${endTime(fleet.latest_time)}` : `Market day ${date(fleet.start)}`, isHeldBack ? "warn" : "");
}

export function chargeTable(fleet, penalties) {
  return table([
    ["Charge", ([name]) => words(name), "wrap"],
    [soFar("Amount", fleet), ([name, amount]) => money(amount, penalties.includes(name) ? "bad" : ""), "number"],
  ], Object.entries(fleet.charges), "No charges.");
}

export function filters(view, names = ["participant", "zone", "kind"]) {
  const elements = names.map((name) =>
    h("select", { "aria-label": name, onchange: ({ target }) => go({ view, [name]: target.value, after: null, changes_after: null }) }));
  const show = (choices) => names.forEach((name, at) =>
    offer(elements[at], `All ${name}s`, choices[name], route()[name], name === "kind" ? words : undefined));
  return { elements, show };
}

// `resource` in the address opens that resource's own view, so this filter has another name.
export function unitFilter() {
  const element = h("input", {
    type: "search", placeholder: "Only this resource", "aria-label": "Only the resource of this name",
    onchange: ({ target }) => go({ unit: target.value.trim(), after: null, changes_after: null }),
  });
  return { element, show() { if (document.activeElement !== element) element.value = route().unit ?? ""; } };
}

export function pager(view, key = "after") {
  const first = () => Number(route()[key]) || 0;
  const turn = (label, name, by) =>
    h("button", { "aria-label": name, onclick: () => go({ view, [key]: Math.max(first() + by, 0) }) }, label);
  const elements = [h("span.dim"), turn("‹", "Previous page", -PAGE), turn("›", "Next page", PAGE)];
  const [place, back, forward] = elements;
  function show({ items, resources, next }) {
    place.textContent = items.length ? `${first() + 1}–${first() + items.length} of ${resources}` : "";
    [back.disabled, forward.disabled] = [!first(), !next];
    for (const each of elements) each.hidden = back.disabled && forward.disabled;
  }
  return { elements, show };
}

export const opener = () => h("input", {
  placeholder: "Open a resource", "aria-label": "Open a resource by its name",
  onchange: ({ target }) => go({ resource: target.value.trim(), view: null, after: null }),
});
