// The fleet at this moment: alerts first, then the resources that are losing the most.

import { alertList } from "./alerts.js";
import { fill, h, panel, tile } from "./dom.js";
import { count, dollars } from "./format.js";
import { filters, opener, PAGE, pager } from "./parts.js";
import { positionTable } from "./positions.js";
import { trendSource } from "./trends.js";

function tilesOf(now) {
  const leftOut = now.unpriced_resources + now.stale_resources, isUnknown = !now.resources || (leftOut && !now.losing_resources);
  return [
    tile("Losing an hour", dollars(isUnknown ? null : now.loss_dollars_per_hour),
      leftOut ? `Leaves out ${count(leftOut, "resource")}, stale or not priced` : "By not following. Advice, not in the bill",
      leftOut ? "warn" : now.losing_resources && now.open_alerts ? "bad" : ""),
    tile("Unanswered alerts", String(now.unanswered_alerts), `Of ${now.open_alerts} open`, now.unanswered_alerts ? "bad" : ""),
    tile("Tripped", String(now.tripped_resources), `Of ${count(now.resources, "resource")}`, now.tripped_resources ? "bad" : ""),
    tile("Reporting", String(now.resources - now.stale_resources),
      now.stale_resources ? `${now.stale_resources} not heard of` : "Their workers are running", now.stale_resources ? "warn" : ""),
  ];
}

export function nowView() {
  const [alerts, tiles, rows] = ["div.cards.scroll", "div.tiles", "div.scroll.positions"].map((tag) => h(tag));
  const [chooser, pages, trends] = [filters("now"), pager("now"), trendSource()];
  return {
    elements: [panel("Open alerts", alerts), tiles,
      panel("Now, worst first", rows, opener(), chooser.elements, pages.elements)],

    watch: ({ participant, zone, kind, after }) => ({ participant, zone, kind, after, limit: PAGE }),

    showNow(now) {
      fill(alerts, alertList(now.alerts, now.status.today, "None.", now.open_alerts));
      fill(tiles, tilesOf(now));
      chooser.show(now.choices);
      pages.show(now);
      fill(rows, positionTable(now, trends, now.status.positions
        ? "No resources for these filters." : "This ledger has no positions. Its results are under Day."));
    },
  };
}
