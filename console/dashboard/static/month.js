// A month to date, what its close fixed, and what has moved since.

import { go, link, route } from "./address.js";
import { get } from "./client.js";
import { adjustmentsPanel, closesPanel } from "./closes.js";
import { fill, h, offer, panel, table, tile } from "./dom.js";
import { count, dayText, daysText, dollars, money, monthText, negated, signed, sum } from "./format.js";
import { filters, PAGE, pager, resourceLink, soFar, unitFilter } from "./parts.js";

const FRESH = { after: null, since: null, until: null, scope: null, changes_after: null };

function monthAfter(month, by) {
  const [year, number] = month.split("-").map(Number);
  return new Date(Date.UTC(year, number - 1 + by)).toISOString().slice(0, 7);
}

function monthsOf({ first_day: first, last_day: last }) {
  const months = [];
  for (let month = last?.slice(0, 7); month && month >= first.slice(0, 7); month = monthAfter(month, -1)) months.push(month);
  return months;
}

const nextDay = (day) => new Date(Date.parse(day) + 86_400_000).toISOString().slice(0, 10);
const isWhollyClosed = ({ close, month }) => Boolean(close) && nextDay(close.through_day).slice(0, 7) > month;
const open = (row) => sum([row.amount, negated(row.closed), negated(row.adjustments)]);

// They add up from left to right. A month that no close has reached has only the last.
const amountColumns = (month) => [
  month.close && ["As closed", (row) => money(row.closed), "number.minor"],
  month.close && ["Adjustments", (row) => h(`span.${Number(row.adjustments) ? "" : "dim"}`, null, signed(row.adjustments)), "number.minor"],
  month.close && !isWhollyClosed(month) && ["Not yet closed", (row) => money(open(row)), "number.minor"],
  // A charge that only waits has no amount, which is not $0.00.
  [soFar("Amount", month), (row) => (row.lines === 0 && !row.complete ? "Pending" : money(row.amount)), "number"],
].filter(Boolean);

const chargeName = (row, isMarked = row.monthly) => [h("span", { title: row.charge }, row.title), " ",
  isMarked && h("span.tag.dim", null, "monthly"),
  !row.complete && h("span.tag.warn", { title: row.missing.join(", ") }, row.monthly ? "pending" : `${count(row.pending_hours, "hour")} pending`)];

function unitTable(month) {
  const rows = month.items.filter((unit) => unit.charges.length).flatMap((unit) => {
    const id = JSON.stringify([unit.participant, unit.resource]);
    return [{ ...unit, id }, ...unit.charges.map((row) => ({ ...row, id: id + row.charge }))];
  });
  const name = (row) => (row.charge ? chargeName(row) : [
    resourceLink(row.resource, month.last_day && `${month.last_day}T12:00Z`), " ",
    h("span.owner.dim", null, row.participant ?? "not registered")]);
  return table([["Unit and charge", name, "wrap"], ...amountColumns(month)], rows,
    "No results for this month and these filters.", (row) => (row.charge ? "part" : "subtotal"));
}

function chargeTable(month) {
  const rows = month.charges.map((row) => ({ ...row, id: row.charge }));
  const name = (row) => (row.charge ? chargeName(row, false) : soFar("Total", month));
  return table([["Charge", name, "wrap"], amountColumns(month).at(-1)], rows.length ? [...rows, month] : [],
    "No charges.", (row) => (row.charge ? "" : "subtotal"));
}

const pendingColumns = [
  ["Resource", (row) => [resourceLink(row.resource, `${row.first_day}T12:00Z`),
    h("div.dim", null, `${row.item ?? count(row.hours, "hour")}, ${daysText(row)}`)], "wrap"],
  ["Waits for", (row) => row.missing.join(", "), "wrap"],
];

const itemColumns = [
  ["Resource", (item) => h("span.name", { title: item.resource }, item.resource)],
  ["Item", (item) => [item.title, " ", !item.billed && h("span.tag.dim", null, "at most; not billed")], "phrase"],
  ["For", (item) => item.when, "dim.minor"],
  ["Section", (item) => item.section, "dim.minor"],
  ["Working", (item) => item.missing ?? item.working, "wrap.dim.minor"],
  ["Amount", (item) => (item.missing ? h("span.warn", null, "Pending") : h(`span.${item.billed ? "" : "dim"}`, null, dollars(item.amount))), "number"],
];

function tiles(month, changes) {
  const { close, resources, pending_resources: pending } = month;
  const hasItems = month.charges.some((row) => row.monthly);
  const reach = month.last_day ? `${daysText(month)}${hasItems ? ", and the whole month's items" : ""}` : hasItems ? "Monthly items only" : "No results";
  // What has moved on earlier months' days is booked in the open period, beside this month's own.
  const earlier = !isWhollyClosed(month) && changes.since && !changes.until && route().scope !== "month"
    && sum([changes.total, negated(month.adjustments)]);
  return [
    tile(soFar("Net", month), dollars(resources ? month.amount : null), reach),
    close ? tile("As closed", dollars(month.closed), `${close.name}, through ${dayText(close.through_day)}`)
      : tile("As closed", "Open", "No close has reached this month"),
    close && tile("Adjustments", signed(month.adjustments), `All since ${close.name}, closed or not`),
    earlier && (Number(earlier) || !close) && tile("Earlier months", signed(earlier), `Adjustments since ${changes.since.name}. Not in Net`),
    tile("Pending", String(pending), `${pending === 1 ? "Resource that waits" : "Resources that wait"} for an input`, pending ? "warn" : ""),
    month.doubts.length > 0 && tile("In doubt", "Incomplete", "See under Pending for why", "warn"),
    Number(month.exposure) !== 0 && tile("Sanctions, at most", dollars(month.exposure), "Not billed, and not in any total", "warn"),
  ];
}

export function monthView() {
  const [title, figures, units, charges, pending, items] =
    ["h1", "div.tiles", "div.scroll", "div", "div.scroll.tall", "div.scroll.tall"].map((tag) => h(tag));
  const [chooser, unit, pages] = [filters("month", ["participant"]), unitFilter(), pager("month")];
  const [adjustments, closes] = [adjustmentsPanel(), closesPanel()];
  const months = h("select", { "aria-label": "Month", onchange: ({ target }) => go({ ...FRESH, month: target.value }) });
  const disputes = h("a", null, "This month's disputes");
  let shown = null;
  const turn = (by) => shown && go({ ...FRESH, month: monthAfter(shown, by) });

  return {
    reloadMs: 10_000, // a large fleet's month is a large read, and nobody trades on it
    elements: [h("div.title", null, title, disputes, chooser.elements, unit.element,
      h("span.buttons", null, h("button", { "aria-label": "Previous month", onclick: () => turn(-1) }, "‹"), months,
        h("button", { "aria-label": "Next month", onclick: () => turn(1) }, "›"))),
    figures,
    h("div.columns.level", null, panel("By unit and charge", units, pages.elements),
      h("div.stack", null, panel("By charge", charges), panel("Pending", pending))),
    adjustments.element, closes.element, panel("Monthly items of the units above", items)],

    async load({ participant, unit: resource, after, since, until, scope, changes_after: changesAfter, ...place }) {
      const [month, booked] = await Promise.all([
        get("month", { month: place.month, since, participant, resource, after, limit: PAGE }),
        get("closes", { participant, limit: 1000 }),
      ]);
      const isOwn = scope ? scope === "month" : isWhollyClosed(month);
      const changes = await get("changes", {
        since: since ?? month.close?.name, until, month: isOwn && month.month, participant, resource, after: changesAfter, limit: PAGE,
      });
      return { month, booked, changes, isOwn };
    },

    show({ month, booked, changes, isOwn }, status, { participant }) {
      shown = month.month;
      fill(title, monthText(shown));
      disputes.href = link({ ...FRESH, view: "disputes", month: shown });
      offer(months, null, monthsOf(status), shown, monthText);
      chooser.show(month.choices);
      unit.show();
      pages.show(month);
      fill(figures, tiles(month, changes));
      fill(units, unitTable(month));
      fill(charges, chargeTable(month));
      const unlisted = month.pending_count - month.pending.length;
      fill(pending, month.doubts.map((text) => h("p.empty.warn", null, text)),
        table(pendingColumns, month.pending, "Nothing is pending."), unlisted > 0 && h("p.empty", null, `And ${unlisted} more.`));
      fill(items, table(itemColumns, month.items.flatMap(({ resource, monthly_items: own }) => own.map((item) => ({ ...item, resource }))), "None."));
      adjustments.show(changes, booked.items, isOwn, shown);
      closes.show(booked.items, participant);
    },
  };
}
