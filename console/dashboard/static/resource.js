// One resource: where it stands now, then one market day.

import { go, link } from "./address.js";
import { alertList } from "./alerts.js";
import { dayChart } from "./chart.js";
import { get, getAll, Refused } from "./client.js";
import { fill, h, offer, panel, table, tile } from "./dom.js";
import { count, fixed, money, span, words } from "./format.js";
import { chargeTable, dayTiles, LOSS_PARTS, settledTile, soFar } from "./parts.js";
import { lossInWords, positionTable, REFERENCES } from "./positions.js";
import { trendSource } from "./trends.js";

const MOST_COSTLIEST = 5;

const lineColumns = (penalties) => [
  ["Period", (line) => h("a", { href: link({ line: line.id }) }, span(line)), "wrap"],
  ["Charge", (line) => words(line.charge), "wrap"],
  ["Section", (line) => line.section, "dim.minor"],
  ["Flags", (line) => line.flags.map(words).join(", "), "dim.minor.wrap"],
  ["Revision", (line) => String(line.revision), "number.minor"],
  ["Amount", (line) => (line.flags.includes("pending") ? h("span.warn", null, "pending")
    : money(line.amount, penalties.includes(line.charge) ? "bad" : "")), "number"],
];

// Ended hours, then the intervals of the hour that has not ended.
function waiting(periods, intervals) {
  const ended = periods.at(-1)?.end ?? "";
  const recent = intervals.filter((each) => each.pending.length && each.start >= ended);
  return [...periods.filter((period) => period.state === "pending"), ...recent].reverse();
}

function lossTables(fleet, intervals) {
  const { losses } = fleet, parts = Object.entries(LOSS_PARTS).map(([part, label]) => [label, losses[`loss_${part}`]]);
  const rows = [...parts.filter(([, amount]) => Number(amount)), ["In all", losses.loss]];
  if (losses.net_loss) rows.push(["Net of fuel saved", losses.net_loss]);
  const costliest = intervals.filter((each) => each.loss > 0).sort((a, b) => b.loss - a.loss).slice(0, MOST_COSTLIEST);
  return [
    table([["Part", ([label]) => label], [soFar("Lost", fleet), ([, amount]) => money(amount), "number"]], rows),
    costliest.length > 0 && table([
      ["Costliest intervals", span, "wrap"], ["Against", (each) => REFERENCES[each.compared_with], "dim.wrap"],
      ["Lost", (each) => money(each.loss), "number"],
    ], costliest),
  ];
}

function describe(row, participant) {
  const about = row ? [participant ?? row.participant, words(row.kind), row.zone] : ["No results on this day"];
  const everyone = h("a", { href: link({ participant: null }) }, "Show every owner");
  return [about.filter(Boolean).join(" · "), participant && [` · Only what is ${participant}'s. `, everyone]];
}

export function resourceView() {
  const [title, tiles, charges, losses, position, open] =
    ["h1", "div.tiles", "div", "div", "div.scroll.positions", "div.cards.scroll"].map((tag) => h(tag));
  const [lineRows, alertRows, pendingRows] = [1, 2, 3].map(() => h("div.scroll.tall"));
  const chooser = h("select", { "aria-label": "charge", onchange: (event) => go({ charge: event.target.value }) });
  const [chart, trends] = [dayChart(), trendSource()];
  const [openPanel, nowPanel, pendingPanel, lossPanel] = [
    ["Open alerts", open], ["Now", position], ["Pending", pendingRows], ["Lost by not following (advice)", losses],
  ].map((each) => Object.assign(panel(...each), { hidden: true }));

  return {
    elements: [title, openPanel, nowPanel, tiles, panel("Dispatch and output", chart.element, chart.controls),
      h("div.columns", null, panel("Lines, newest first", lineRows, chooser),
        h("div.stack", null, pendingPanel, panel("By charge", charges), lossPanel, panel("Cleared alerts", alertRows)))],
    close: chart.close,

    watch: ({ resource, participant }) => ({ resource, participant }),

    async load({ resource, day, participant }) {
      const values = { resource, day, participant };
      const found = await Promise.all([
        get("fleet", values), get("alerts", { ...values, state: "cleared", limit: 1000 }),
        ...["intervals", "lines", "periods"].map((path) => getAll(path, values)),
      ]);
      if (!found[0].known) throw new Refused(`the ledger has no resource named ${resource}`);
      return found;
    },

    showNow(now) {
      [openPanel.hidden, nowPanel.hidden] = [!now.alerts.length, !now.items.length || !now.status.has_present];
      fill(open, alertList(now.alerts, now.status.today, "None."));
      const explained = now.items.length > 0 && lossInWords(now.items[0]);
      if (!nowPanel.hidden) fill(position, positionTable(now, trends), explained && h("p.empty", null, explained));
      chart.follow(now);
    },

    show([fleet, cleared, allIntervals, lines, periods], { penalties }, { resource, charge, participant }) {
      const intervals = allIntervals.filter((interval) => !interval.flags.includes("withdrawn"));
      const charged = new Map(lines.filter((line) => penalties.includes(line.charge) && line.amount !== "0.00")
        .map((line) => [line.start, line]));
      const [latest, pending] = [intervals.at(-1), waiting(periods, intervals)];
      fill(title, resource, h("small", null, describe(fleet.items[0], participant)));
      fill(tiles, dayTiles(fleet), settledTile(fleet),
        tile(soFar("Charged intervals", fleet), latest ? String(charged.size) : "–", `Of ${count(intervals.length, "interval")}`, charged.size ? "bad" : ""),
        Number(latest?.regulation_mw)
          ? tile("Performance index", fixed(latest.performance_index, 2), `Regulating ${fixed(latest.regulation_mw)} MW, ${span(latest)}`)
          : tile("Last closed interval", `${fixed(latest?.actual_mw)} MW`, latest && `Base point ${fixed(latest.base_point_mw)} MW, ${span(latest)}`));
      chart.show({
        resource, start: fleet.start, end: fleet.end, intervals,
        charged: [...charged.values()], pending: intervals.filter((interval) => interval.pending.length),
      });

      offer(chooser, "All charges", lines.map((line) => line.charge).sort(), charge, words);
      const shown = lines.filter((line) => !charge || line.charge === charge).reverse();
      fill(lineRows, table(lineColumns(penalties), shown, "No lines."));
      fill(charges, chargeTable(fleet, penalties));
      lossPanel.hidden = !Number(fleet.losses.loss);
      fill(losses, lossTables(fleet, intervals));
      fill(alertRows, alertList(cleared.items, fleet.day, "None on this day."));
      pendingPanel.hidden = !pending.length;
      fill(pendingRows, table([["Period", span], ["Missing", (each) => each.missing.join(", "), "wrap.warn"]], pending));
    },
  };
}
