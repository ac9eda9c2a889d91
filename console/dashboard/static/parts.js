// What the fleet and a resource both show.

import { link } from "./client.js";
import { h, table, tile } from "./dom.js";
import { dollars, money, words, zonedTime } from "./format.js";

export const resourceLink = (name) =>
  h("a.name", { href: link({ resource: name, line: null, charge: null }), title: name }, name);

export function moneyTiles({ net, penalties }, pending) {
  return [
    tile(pending ? "Net so far" : "Net", dollars(net), pending ? "Pending lines are not in it" : "All charges"),
    tile("Penalties", dollars(penalties), "Deviation and regulation performance", penalties === "0.00" ? "" : "bad"),
  ];
}

export function chargeTable(charges, penalties) {
  return table([
    ["Charge", ([name]) => words(name)],
    ["Amount", ([name, amount]) => money(amount, penalties.includes(name) ? "bad" : ""), "number"],
  ], Object.entries(charges), "No charges.");
}

export function alertList(alerts, whenEmpty) {
  if (!alerts.length) return h("p.empty", null, whenEmpty);
  return alerts.map((alert) => {
    const open = alert.state === "raised";
    const costly = alert.kind.startsWith("persistent") || alert.kind.startsWith("low");
    const cost = alert.dollars && alert.dollars !== "0.00" && `${dollars(alert.dollars)}${open ? " so far" : ""}`;
    const until = open ? "" : ` to ${zonedTime(alert.cleared)}`;
    return h(`div.alert.${open ? (costly ? "costly" : "") : "cleared"}`, null,
      resourceLink(alert.resource),
      h(`span.number.${open ? "bad" : "dim"}`, null, alert.dollars_per_hour && `${dollars(alert.dollars_per_hour)}/h`),
      h(`span.${open ? (costly ? "bad" : "warn") : ""}`, null, words(alert.kind)),
      h("span.number", null, cost),
      h("p", null, `${zonedTime(alert.raised)}${until}: ${alert.message ?? alert.cleared_message}`));
  });
}
