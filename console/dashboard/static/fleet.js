// The whole fleet on one market day.

import { alertList, freshened } from "./alerts.js";
import { get } from "./client.js";
import { fill, h, panel, table, tile } from "./dom.js";
import { count, dollars, endTime, fixed, money, seconds, words, zonedTime } from "./format.js";
import { chargeTable, dayTiles, filters, opener, PAGE, pager, resourceLink, settledTile, soFar } from "./parts.js";

function strip(row, fleet) {
  return h("span.strip", null, row.penalties_by_hour.map((amount, hour) => {
    const start = (seconds(fleet.start) + hour * 3600) * 1000;
    const heat = [0, 100, 1000].filter((step) => -amount > step).length;
    const ahead = !heat && (!row.latest || start >= Date.parse(row.latest.end));
    return h(`i.${ahead ? "ahead" : `heat${heat}`}`, { title: `${zonedTime(start)}  ${ahead ? "" : dollars(amount)}` });
  }));
}

function state(row, fleet) {
  const behind = row.latest && seconds(fleet.latest_time) - seconds(row.latest.end) > 900;
  return h("span.tags", null,
    row.open_alerts > 0 && h("span.tag.bad", null, count(row.open_alerts, "alert")),
    row.pending_intervals + row.pending_hours > 0 && h("span.tag.warn", null, "pending"),
    behind && h("span.tag.dim", null, `to ${endTime(row.latest.end)}`));
}

const columns = (fleet) => [
  ["Resource", (row) => [resourceLink(row.resource), " ", state(row, fleet)], "wrap"],
  ["Kind", (row) => words(row.kind), "dim.extra"],
  ["Zone", (row) => row.zone, "dim.extra.clipped"],
  ["Base MW", (row) => fixed(row.latest?.base_point_mw), "number.extra"],
  ["Output MW", (row) => fixed(row.latest?.actual_mw), "number.extra"],
  ["Index", (row) => fixed(row.latest?.performance_index, 2), "number.extra"],
  ["Penalties by hour", (row) => strip(row, fleet), "minor"],
  [soFar("Penalties", fleet), (row) => money(row.penalties, "bad"), "number"],
  [soFar("Net", fleet), (row) => money(row.net), "number"],
  ["Lost (advice)", (row) => money(row.loss), "number.minor.advice"],
];

export function fleetView() {
  const [tiles, rows, alerts, charges] = ["div.tiles", "div.scroll", "div.scroll.tall", "div"].map((tag) => h(tag));
  const [chooser, pages] = [filters("day"), pager("day")];
  let fleet = null, now = null;
  const showAlerts = () => fleet && fill(alerts, alertList(freshened(fleet.alerts, now), fleet.day, "None.", fleet.open_alerts));

  return {
    elements: [h("div.day", null, tiles, panel("Open alerts", alerts),
      panel("Resources, worst first", rows, opener(), chooser.elements, pages.elements), panel("By charge", charges))],

    watch: ({ participant, zone, kind }) => ({ participant, zone, kind }),
    load: ({ day, participant, zone, kind, after }) => get("fleet", { day, participant, zone, kind, after, limit: PAGE }),

    showNow(pushed) {
      now = pushed;
      showAlerts();
    },

    show(loaded, status) {
      fleet = loaded;
      const pending = fleet.pending_resources;
      fill(tiles, dayTiles(fleet), settledTile(fleet),
        tile("Open alerts", String(fleet.open_alerts), `Among ${count(fleet.resources, "resource")}`, fleet.open_alerts ? "bad" : ""),
        tile("Pending", String(pending), "Resources that wait for an input", pending ? "warn" : ""));
      chooser.show(fleet.choices);
      pages.show(fleet);
      fill(rows, table(columns(fleet), fleet.items, "No results for this day and these filters."));
      fill(charges, chargeTable(fleet, status.penalties));
      showAlerts();
    },
  };
}
