// One resource on one market day.

import { dayChart } from "./chart.js";
import { get, getAll, go, link, route } from "./client.js";
import { fill, h, offer, panel, table, tile } from "./dom.js";
import { count, fixed, money, span, words } from "./format.js";
import { alertList, chargeTable, moneyTiles } from "./parts.js";

const lineColumns = (penalties) => [
  ["Period", (line) => h("a", { href: link({ line: line.id }) }, span(line))],
  ["Charge", (line) => words(line.charge)],
  ["Section", (line) => line.section, "dim"],
  ["Flags", (line) => line.flags.map(words).join(", "), "dim"],
  ["Revision", (line) => String(line.revision), "number"],
  ["Amount", (line) => money(line.amount, penalties.includes(line.charge) ? "bad" : ""), "number"],
];

// Ended hours, then the intervals of the hour that has not ended.
function waiting(periods, intervals) {
  const ended = periods.at(-1)?.end ?? "";
  const recent = intervals.filter((each) => each.pending.length && each.start >= ended);
  return [...periods.filter((period) => period.state === "pending"), ...recent].reverse();
}

export function resourceView() {
  const [title, tiles, charges] = [h("h1"), h("div.tiles"), h("div")];
  const [lineRows, alertRows, pendingRows] = [1, 2, 3].map(() => h("div.scroll.tall"));
  const chooser = h("select", { "aria-label": "charge", onchange: (event) => go({ charge: event.target.value }) });
  const [chart, pendingPanel] = [dayChart(), panel("Pending", pendingRows)];

  return {
    elements: [title, tiles, panel("Dispatch and output", chart.element, chart.controls),
      h("div.columns", null, panel("Lines, newest first", lineRows, chooser),
        h("div.stack", null, pendingPanel, panel("By charge", charges), panel("Alerts", alertRows)))],
    close: chart.close,

    load: ({ resource, day }) => Promise.all([
      get("fleet", { resource, day }), get("alerts", { resource, day }),
      ...["intervals", "lines", "periods"].map((path) => getAll(path, { resource, day })),
    ]),

    show([fleet, raisedToday, allIntervals, lines, periods], { penalties }) {
      const { resource, charge } = route();
      const row = fleet.items[0];
      const intervals = allIntervals.filter((interval) => !interval.flags.includes("withdrawn"));
      const charged = new Map(lines.filter((line) => penalties.includes(line.charge) && line.amount !== "0.00")
        .map((line) => [line.start, line]));
      const [latest, pending] = [intervals.at(-1), waiting(periods, intervals)];
      const about = row ? [row.participant, words(row.kind), row.zone].filter(Boolean).join(" · ") : "No results on this day";
      fill(title, resource, h("small", null, about));
      fill(tiles, moneyTiles(fleet, pending.length),
        tile("Charged intervals", String(charged.size), `Of ${count(intervals.length, "interval")}`, charged.size ? "bad" : ""),
        tile("Output", `${fixed(latest?.actual_mw)} MW`, latest && `Base point ${fixed(latest.base_point_mw)} MW, ${span(latest)}`),
        tile("Performance index", fixed(latest?.performance_index, 2),
          Number(latest?.regulation_mw) ? `Regulating ${fixed(latest.regulation_mw)} MW` : "Not regulating"));
      chart.show({
        resource, start: fleet.start, end: fleet.end, intervals,
        charged: [...charged.values()], pending: intervals.filter((interval) => interval.pending.length),
      });

      offer(chooser, "All charges", lines.map((line) => line.charge).sort(), charge, words);
      const shown = lines.filter((line) => !charge || line.charge === charge).reverse();
      fill(lineRows, table(lineColumns(penalties), shown, "No lines."));
      fill(charges, chargeTable(fleet.charges, penalties));
      const alerts = new Map([...fleet.alerts, ...raisedToday.items].map((alert) => [alert.id, alert]));
      fill(alertRows, alertList([...alerts.values()], "None on this day."));
      pendingPanel.hidden = !pending.length;
      fill(pendingRows, table([["Period", span], ["Missing", (each) => each.missing.join(", "), "wrap.warn"]], pending));
    },
  };
}
