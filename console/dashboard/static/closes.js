// The closes, and the adjustments since one of them.

import { go, link } from "./address.js";
import { fill, h, offer, panel, table } from "./dom.js";
import { count, dateAndTime, daysText, dayText, money, monthText, signed } from "./format.js";
import { pager, resourceLink } from "./parts.js";

const isMonthly = (change) => change.lines > 0 && !change.largest_line;

function lines(change) {
  const text = count(change.lines, "line");
  if (!change.largest_line) return isMonthly(change) && "monthly";
  const href = link({ line: change.largest_line, view: null, after: null });
  return h("a", { href, title: "Open the line that moved the most" }, text);
}

const changeColumns = (isOneMonth) => [
  ["Resource", (row) => [resourceLink(row.resource, `${row.first_day}T12:00Z`), " ", h("span.owner.dim", null, row.participant)], "who.phrase"],
  ["Charge", (row) => h("span", { title: row.charge }, row.title), "phrase"],
  ["Days", (row) => (isMonthly(row) ? monthText(row.month) : daysText(row, !isOneMonth)), "dim"],
  ["Cause", (row) => row.cause, "wrap.long"],
  ["Lines", lines, "dim"],
  ["Before", (row) => money(row.before), "number.minor"],
  ["After", (row) => money(row.after), "number.minor"],
  ["Change", (row) => h("b", null, signed(row.delta)), "number.amount"],
];

export function adjustmentsPanel() {
  const [body, pages] = [h("div.scroll.stacked"), pager("month", "changes_after")];
  const choose = (label, changes) =>
    h("select", { "aria-label": label, onchange: ({ target }) => go({ ...changes(target.value), changes_after: null }) });
  const since = choose("Since the close", (name) => ({ since: name, until: null }));
  const until = choose("Until the close", (name) => ({ until: name }));
  const scope = choose("On the days of", (value) => ({ scope: value }));
  return {
    element: panel("Adjustments", body, since, until, scope, pages.elements),

    show(changes, closes, isOneMonth, month) {
      const names = closes.map((close) => close.name), first = changes.since?.name;
      for (const select of [since, until, scope]) select.hidden = !first;
      offer(since, null, names, first, (name) => `Since ${name}`);
      offer(until, "Up to now", names.slice(0, names.indexOf(first)), changes.until?.name, (name) => `Up to ${name}`);
      offer(scope, null, ["month", "all"], isOneMonth ? "month" : "all", (value) => (value === "all" ? "All closed days" : "This month's days"));
      pages.show({ ...changes, resources: changes.count });
      const where = isOneMonth ? `the closed days of ${monthText(month)}` : `the days through ${first && dayText(changes.since.through_day)}`;
      const rows = changes.items.map((row, at) => ({ ...row, id: at }));
      fill(body, table(changeColumns(isOneMonth), rows, first ? `Nothing has moved on ${where}.` : "Nothing has been closed, so nothing is an adjustment."),
        rows.length > 0 && h("p.total", null, h("span", null, `Total of ${count(changes.count, "change")} on ${where}`), h("b", null, signed(changes.total))),
        changes.newly_pending.map((text) => h("p.empty.warn", null, `Now ${text}. Its lines may yet come back.`)));
    },
  };
}

const closeColumns = [
  ["Close", (close) => h("b", null, close.name), "wrap.who"],
  ["Days", (close) => (close.first_day ? daysText({ ...close, last_day: close.through_day }, true) : "Adjustments only"), "dim"],
  ["Made", (close) => dateAndTime(close.closed_time), "dim.minor"],
  ["Settled with", (close) => close.settled_with.join("; "), "wrap.dim.minor"],
  ["Closed without", (close) => (close.pending_hours ? h("span.warn", null, count(close.pending_hours, "pending hour")) : ""), ""],
  ["Adjustments", (close) => (Number(close.adjustments)
    ? h("a", { href: link({ since: close.previous, until: close.name, scope: "all", changes_after: null }), title: "List these adjustments" }, signed(close.adjustments))
    : money(close.adjustments)), "number.labelled"],
  ["Amount of its own days", (close) => money(close.amount), "number.amount"],
];

export function closesPanel() {
  const [body, whose] = [h("div.scroll.tall.stacked"), h("span.dim")];
  return {
    element: panel("Closes", body, whose),

    show(closes, participant) {
      fill(whose, closes.length > 0 && `All units${participant ? ` of ${participant}` : ""}`);
      fill(body, table(closeColumns, closes.map((close) => ({ ...close, id: close.name })), "None yet. “gridsettle close” makes one."));
    },
  };
}
