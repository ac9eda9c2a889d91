// The whole fleet on one market day.

import { get, go, route } from "./client.js";
import { fill, h, offer, panel, table, tile } from "./dom.js";
import { count, date, dollars, fixed, money, seconds, words, zonedTime } from "./format.js";
import { alertList, chargeTable, moneyTiles, resourceLink } from "./parts.js";

const PAGE = 50;
const FILTERS = ["participant", "zone", "kind"];

function strip(row, fleet) {
  return h("span.strip", null, row.penalties_by_hour.map((amount, hour) => {
    const start = (seconds(fleet.start) + hour * 3600) * 1000;
    const heat = [0, 100, 1000].filter((step) => -amount > step).length;
    const ahead = !row.latest || start >= Date.parse(row.latest.end);
    return h(`i.${ahead ? "ahead" : `heat${heat}`}`, { title: `${zonedTime(start)}  ${dollars(amount)}` });
  }));
}

function state(row, fleet) {
  const behind = row.latest && seconds(fleet.latest_time) - seconds(row.latest.end) > 900;
  return [
    row.open_alerts > 0 && h("span.tag.bad", null, count(row.open_alerts, "alert")),
    row.pending_intervals + row.pending_hours > 0 && h("span.tag.warn", null, "pending"),
    behind && h("span.tag.dim", null, `to ${zonedTime(row.latest.end)}`),
  ];
}

const columns = (fleet) => [
  ["Resource", (row) => resourceLink(row.resource)],
  ["", (row) => state(row, fleet)],
  ["Kind", (row) => words(row.kind), "dim"],
  ["Zone", (row) => row.zone, "dim"],
  ["Base MW", (row) => fixed(row.latest?.base_point_mw), "number"],
  ["Output MW", (row) => fixed(row.latest?.actual_mw), "number"],
  ["Index", (row) => fixed(row.latest?.performance_index, 2), "number"],
  ["Penalties by hour", (row) => strip(row, fleet)],
  ["Penalties", (row) => money(row.penalties, "bad"), "number"],
  ["Net", (row) => money(row.net), "number"],
];

export function fleetView() {
  const [tiles, rows, alerts, charges] = ["div.tiles", "div.scroll", "div.scroll.tall", "div"].map((tag) => h(tag));
  const selects = FILTERS.map((name) =>
    h("select", { "aria-label": name, onchange: (event) => go({ [name]: event.target.value, after: null }) }));
  const open = h("input", {
    placeholder: "Open a resource", "aria-label": "Open a resource by its name",
    onchange: (event) => go({ resource: event.target.value.trim() }),
  });
  const first = () => Number(route().after) || 0;
  const turn = (label, name, by) =>
    h("button", { "aria-label": name, onclick: () => go({ after: Math.max(first() + by, 0) }) }, label);
  const [back, forward, place] = [turn("‹", "Previous page", -PAGE), turn("›", "Next page", PAGE), h("span.dim")];

  return {
    elements: [tiles, h("div.columns", null,
      panel("Resources, worst first", rows, open, selects, place, back, forward),
      h("div.stack", null, panel("Open alerts", alerts), panel("By charge", charges)))],

    load: ({ day, participant, zone, kind, after }) =>
      get("fleet", { day, participant, zone, kind, after, limit: PAGE }),

    show(fleet, status) {
      const pending = fleet.pending_resources;
      fill(tiles, moneyTiles(fleet, pending),
        tile("Open alerts", String(fleet.open_alerts), `Among ${count(fleet.resources, "resource")}`, fleet.open_alerts ? "bad" : ""),
        tile("Pending", String(pending), "Resources that wait for an input", pending ? "warn" : ""),
        tile("Settled through", fleet.latest_time ? zonedTime(fleet.latest_time) : "–",
          `Market day ${date(fleet.start)}${fleet.day === status.today ? ", today" : ""}`));
      FILTERS.forEach((name, at) =>
        offer(selects[at], `All ${name}s`, fleet.choices[name], route()[name], name === "kind" ? words : undefined));
      fill(rows, table(columns(fleet), fleet.items, "No results for this day and these filters."));
      const more = fleet.open_alerts - fleet.alerts.length;
      fill(alerts, alertList(fleet.alerts, "None."), more > 0 && h("p.empty", null, `And ${more} more.`));
      fill(charges, chargeTable(fleet.charges, status.penalties));
      fill(place, `${first() + 1}–${first() + fleet.items.length} of ${fleet.resources}`);
      back.disabled = !first();
      forward.disabled = !fleet.next;
      for (const each of [place, back, forward]) each.hidden = back.disabled && forward.disabled;
    },
  };
}
