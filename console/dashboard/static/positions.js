// Where resources stand now: a row for each.

import { h, table } from "./dom.js";
import { age, count, dollars, fixed, money, seconds, sum, words } from "./format.js";
import { LOSS_PARTS, resourceLink } from "./parts.js";
import { trendChart } from "./trends.js";

// Each feed's label, and the age in seconds at which it is shown as late.
const FEEDS = { meter: ["meter", 90], agc: ["AGC", 90], rtd: ["RTD", 420], lbmp: ["price", 720] };
export const REFERENCES = { base_point: "its base point", agc: "its AGC signal", day_ahead: "its day-ahead award" };

function name(row) {
  return [resourceLink(row.resource), " ", h("span.tags", null,
    row.state !== "active" && h(`span.tag.${row.state === "tripped" ? "bad" : "dim"}`, null, row.state),
    row.stale && h("span.tag.warn", null, "stale"),
    row.open_alerts > 0 && h("span.tag.warn", null, count(row.open_alerts, "alert")))];
}

// Output as a bar from zero, with a mark at the base point and another at the penalty limit.
function gauge(row) {
  if (row.output_mw == null) return null;
  const all = [0, row.output_mw, row.base_point_mw, row.penalty_limit_mw, row.upper_limit_mw].map(Number);
  const low = Math.min(...all), range = Math.max(...all) - low || 1;
  const x = (mw) => (1 + (98 * (mw - low)) / range).toFixed(1);
  const mark = (kind, mw) => mw != null && h(`path.${kind}`, { d: `M${x(mw)} 0V16` });
  return h("svg.gauge", { viewBox: "0 0 100 16", preserveAspectRatio: "none", "aria-hidden": "true" },
    h("path.track", { d: "M0 4H100V12H0Z" }), h("path.bar", { d: `M${x(0)} 4H${x(row.output_mw)}V12H${x(0)}Z` }),
    mark("limit", row.penalty_limit_mw), mark("signal", row.base_point_mw));
}

function countdown(row, now) {
  if (!row.interval_end || row.stale) return "–";
  const left = Math.ceil(seconds(row.interval_end) - seconds(now.time));
  if (left <= 0) return left > -60 ? "closing" : h("span.warn", null, `${age(-left)} ago`);
  return `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
}

function needed(row) {
  if (!(row.needed_mw > 0)) return h("span.dim", null, "–");
  const isBeyond = row.upper_limit_mw != null && Number(row.output_mw) + Number(row.needed_mw) > row.upper_limit_mw;
  return [h("b.warn", null, `+${fixed(row.needed_mw)}`), isBeyond && h("small.dim", null, "out of reach")];
}

function projected(row) {
  const amounts = Object.entries(row.projected);
  if (!row.interval_end) return h("span.dim", null, "–");
  if (row.pending.length) return h("span.warn", { title: `Waits for: ${row.pending.map(words).join(", ")}` }, "not priced");
  const title = amounts.map(([charge, amount]) => `${words(charge)} ${dollars(amount)}`).join("\n");
  return h("span", { title }, money(sum(amounts.map(([, amount]) => amount))));
}

export function lossInWords(row) {
  const parts = Object.entries(row.losses).map(([part, amount]) => `${(LOSS_PARTS[part] ?? part).toLowerCase()} ${dollars(amount)}`);
  const net = row.net_loss_dollars_per_hour ? ` Net of fuel, ${dollars(row.net_loss_dollars_per_hour)}.` : "";
  const assumed = row.assumed.length ? ` It assumes the latest ${row.assumed.join(" and ")}.` : "";
  return parts.length > 0 && `An hour against ${REFERENCES[row.compared_with]}: ${parts.join(", ")}.${net}${assumed} Advice, not in the bill.`;
}

function losing(row) {
  const rate = row.loss_dollars_per_hour;
  if (rate == null && (row.compared_with || row.state === "tripped")) return h("span.warn", null, "not priced");
  return h("b", { title: lossInWords(row) }, money(rate, row.open_alerts || row.state === "tripped" ? "bad" : ""));
}

const feeds = (row, now) => h("span.feeds", null, Object.entries(FEEDS).map(([feed, [label, lateSeconds]]) => {
  const elapsed = row.feeds[feed] && seconds(now.time) - seconds(row.feeds[feed]);
  const isLate = elapsed > lateSeconds && row.state !== "idle";
  return h(`span.${isLate ? "warn" : "dim"}`, null, h("small", null, label), " ", row.feeds[feed] ? age(elapsed) : "–");
}));

export function positionTable(now, trends, whenEmpty) {
  trends.want(now.items.map((row) => row.resource));
  return table([
    ["Resource", name, "wrap.who"],
    ["Last 15 minutes", (row) => trendChart(trends.of(row.resource), row), "history"],
    ["Output MW", (row) => h("b", null, fixed(row.output_mw)), "number"],
    ["", gauge, "extra"],
    ["Base point", (row) => [fixed(row.base_point_mw), row.regulation_mw > 0 && h("small.dim", null, `AGC ${fixed(row.agc_mw)}`)], "number"],
    ["Penalty limit", (row) => fixed(row.penalty_limit_mw), "number.dim"],
    ["MW needed", needed, "number"],
    ["Closes in", (row) => countdown(row, now), "number"],
    ["This interval", projected, "number.extra"],
    ["Losing an hour", losing, "number.losing"],
    ["Age of feeds", (row) => feeds(row, now), "ages"],
  ], now.items, whenEmpty, (row) => (row.stale ? "faded" : row.state));
}
