// An alert, with its money, what has been done about it, and what can be.

import { ACTIONS, askToAct } from "./acting.js";
import { h } from "./dom.js";
import { dollars, fixed, moment, negated, words } from "./format.js";
import { resourceLink } from "./parts.js";

const DONE = { acknowledge: "acknowledged", shelve: "shelved", unshelve: "unshelved", note: "noted" };
// What an alert's live MW is. Bare, it would be read as the unit's output.
const MW_MEANS = {
  unit_trip: "short", not_responding: "off its signal", penalty_warning: "more needed",
  low_performance_index: "of regulation", stale_telemetry: "base point",
};

export const deed = (action, day) =>
  `${DONE[action.action]}${action.until ? ` until ${moment(action.until, day)}` : ""}${action.note ? `: ${action.note}` : ""}`;

// A charge keeps the bill's sign. A loss is no charge, so it is put in words, as positions put it.
const cost = (alert, amount, unit = "") => (alert.is_loss ? `${dollars(negated(amount))}${unit} lost` : dollars(amount) + unit);

function total(alert) {
  if (Number(alert.dollars)) return `${cost(alert, alert.dollars)}${alert.state === "raised" ? " so far" : ""}`;
  if (Number(alert.priced_dollars)) return `${cost(alert, alert.priced_dollars)} so far, more to be priced`;
  return alert.dollars == null && (alert.is_loss || alert.dollars_per_hour != null) && "total not priced yet";
}

function card(alert, day) {
  const isOpen = alert.state === "raised", isAnswered = alert.acknowledged || alert.shelved_until;
  const tone = !isOpen ? "dim" : alert.is_loss || /^(persistent|low)/.test(alert.kind) ? "bad" : "warn";
  const offered = [isOpen && !alert.acknowledged && "acknowledge", alert.shelved_until ? "unshelve" : isOpen && "shelve", "note"];
  const rate = alert.dollars_per_hour && cost(alert, alert.dollars_per_hour, "/h");
  return h(`article.alert.${tone}.${isOpen && !isAnswered ? "unanswered" : ""}`, { key: alert.id },
    h("div.row", null,
      h("span", null, resourceLink(alert.resource, isOpen ? null : alert.raised), " ", h("b", null, words(alert.kind))),
      h("b.rate", null, rate, rate && !alert.live && h("small.dim", null, " when raised"))),
    h("div.row.plain", null, h("span", null, alert.live && alert.mw && `${fixed(alert.mw)} MW ${MW_MEANS[alert.kind] ?? "off its base point"}`), h("span", null, total(alert))),
    h("p", null, `${moment(alert.raised, day)}${isOpen ? "" : ` to ${moment(alert.cleared, day)}`}: ${alert.message ?? alert.cleared_message}`),
    alert.actions.map((action) => h("p.plain", { key: action.id }, `${moment(action.time, day)}: ${action.who} ${deed(action, day)}`)),
    h("div.actions", null,
      offered.filter(Boolean).map((action) => h("button", { key: action, onclick: () => askToAct(alert, action) }, ACTIONS[action])),
      alert.acknowledged && h("span.tag.dim", null, "acknowledged"),
      alert.shelved_until && h("span.tag.dim", null, `shelved until ${moment(alert.shelved_until, day)}`)));
}

// `held` is how many there are, where the server lists only some.
export function alertList(alerts, day, whenEmpty, held = alerts.length) {
  if (!alerts.length) return h("p.empty", null, whenEmpty);
  return [alerts.map((alert) => card(alert, day)), held > alerts.length && h("p.empty", null, `And ${held - alerts.length} more.`)];
}

// Alerts that were loaded earlier, with the figures that have been pushed since.
export function freshened(alerts, now) {
  const pushed = new Map(now?.alerts.map((alert) => [alert.id, alert]));
  return alerts.map((alert) => pushed.get(alert.id) ?? alert);
}
