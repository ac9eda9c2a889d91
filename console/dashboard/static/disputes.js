// The differences from the ISO's statements that are being followed, and one of them in full.

import { go, link, route } from "./address.js";
import { get } from "./client.js";
import { askToUpdate } from "./disputing.js";
import { fill, h, offer, panel, table, tile } from "./dom.js";
import { count, date, dateAndTime, dayText, dollars, endTime, money, monthText, sum, zonedTime } from "./format.js";
import { filters, PAGE, resourceLink, unitFilter } from "./parts.js";

const LIVE = ["open", "filed", "accepted"];
const STATUSES = [...LIVE, "denied", "recovered", "withdrawn", "mended", "lapsed"];
const GROUPS = { live: "Still in dispute", overdue: "Overdue" };
const SIGN = "Positive: the ISO paid less, or charged more, than we calculate";
const capital = (word) => word[0].toUpperCase() + word.slice(1);

function period({ level, market_day: day, time, stamp }) {
  if (level === "month") return monthText(day.slice(0, 7));
  if (level === "day") return dayText(day);
  return `${dayText(day)}, ${level} ${stamp === "end" ? `ending ${endTime(time)}` : `from ${zonedTime(time)}`}`;
}

const statusTag = ({ status }) => h(`span.tag.${LIVE.includes(status) ? "warn" : "dim"}`, null, status);
const deadline = (dispute) => dispute.deadline
  && h(`span.${dispute.overdue ? "bad" : ""}`, null, dayText(dispute.deadline), dispute.overdue && ", overdue");
const unitLink = (dispute) => resourceLink(dispute.resource, `${dispute.market_day}T12:00Z`);
const updater = (dispute) => h("button", { "aria-label": `Update ${dispute.id}`, onclick: () => askToUpdate(dispute) }, "Update");

const columns = [
  ["Dispute", (row) => [h("a", { href: link({ dispute: row.id }) }, row.id), " ", statusTag(row)], "who"],
  ["Resource", unitLink],
  ["Charge", (row) => h("span", { title: row.charges.join(" + ") }, row.title), "phrase"],
  ["Period", period, "phrase.dim"],
  ["Note", (row) => h("span", { title: row.note }, row.note), "dim.extra.clipped"],
  ["Deadline", deadline, "labelled"],
  ["Claimed", (row) => money(row.claimed), "number.labelled"],
  ["Recovered", (row) => money(row.recovered), "number.labelled"],
  ["Outstanding", (row) => money(row.outstanding), "number.amount"],
  ["", updater, "number"],
];

function tiles({ totals, outstanding, overdue }) {
  const live = totals.filter((each) => each.live), number = (some) => some.reduce((all, each) => all + each.disputes, 0);
  const total = (some, name) => dollars(sum(some.map((each) => each[name])));
  return [
    tile("Outstanding", dollars(outstanding), `Of ${count(number(live), "dispute")} open, filed or accepted`),
    tile("Overdue", String(overdue), "Past the deadline that was set", overdue ? "bad" : ""),
    tile("Claimed", total(totals, "claimed"), `When raised, in all ${count(number(totals), "dispute")}`),
    tile("Recovered", total(totals, "recovered"), "As entered, or else as later statements mended"),
  ];
}

export function disputesView() {
  const [figures, rows, place] = ["div.tiles", "div.scroll.stacked", "span.dim"].map((tag) => h(tag));
  const [chooser, unit] = [filters("disputes", ["participant"]), unitFilter()];
  const [months, statuses] = ["month", "status"].map((name) =>
    h("select", { "aria-label": name, onchange: ({ target }) => go({ [name]: target.value, after: null }) }));
  let next = null;
  const first = h("button", { onclick: () => go({ after: null }) }, "First page");
  const forward = h("button", { "aria-label": "Next page", onclick: () => go({ after: next }) }, "›");

  return {
    elements: [h("div.title", null, h("h1", null, "Disputes", h("small", null, SIGN)), chooser.elements, unit.element, months),
      figures, panel("Oldest period first", rows, statuses, place, first, forward)],

    load: ({ participant, unit: resource, month, status, after }) => get("disputes", {
      participant, resource, month, after, limit: PAGE,
      overdue: status === "overdue", status: Object.hasOwn(GROUPS, status) ? LIVE : status,
    }),

    show(found) {
      const asked = route();
      next = found.next;
      chooser.show(found.choices);
      unit.show();
      offer(months, "All months", found.choices.month.toReversed(), asked.month, monthText);
      offer(statuses, "Any status", [...Object.keys(GROUPS), ...STATUSES], asked.status, (name) => GROUPS[name] ?? capital(name));
      [first.disabled, forward.disabled] = [!asked.after, !next];
      first.hidden = forward.hidden = !asked.after && !next;
      fill(place, first.hidden ? count(found.count, "dispute") : `${found.items.length} of ${count(found.count, "dispute")}`);
      fill(figures, found.totals.length > 0 && tiles(found));
      fill(rows, table(columns, found.items, found.choices.month.length ? "None for these filters."
        : "None. “gridsettle reconcile --ledger” raises one for each difference from the ISO's statement."));
    },
  };
}

function deed({ what, before, after }) {
  const shown = { deadline: dayText, recovered: dollars }[what] ?? ((text) => text);
  if (what === "raised") return `Raised for ${dollars(after)}`;
  if (what === "outcome") return after ? capital(after) : "It stands as it was raised";
  if (after === null) return `${capital(what)} cleared${before && what !== "note" ? `. It was ${shown(before)}` : ""}`;
  return `${capital(what)}: ${shown(after)}${before && what !== "note" ? `. It was ${shown(before)}` : ""}`;
}

const historyColumns = [
  ["When", (event) => dateAndTime(event.time), "dim.phrase"],
  ["Who", (event) => event.who, "phrase"],
  ["What", deed, "wrap.prose.long"],
];

export function disputeView() {
  const [title, figures, facts, history] = ["div.title", "div.tiles", "dl.facts", "div.scroll"].map((tag) => h(tag));
  return {
    elements: [title, figures, panel("About it", facts), panel("History, newest first", history)],

    load: ({ dispute }) => get("dispute", { id: dispute }),

    show(dispute) {
      fill(title, h("h1", null, dispute.title, h("small", null, `${dispute.resource} · ${period(dispute)}`)), updater(dispute));
      fill(figures,
        tile("Ours", dollars(dispute.ours), "At the latest reconcile"),
        tile("The ISO's", dollars(dispute.iso), dispute.version ? `Version ${dispute.version}` : "Its latest statement"),
        tile("Difference now", dollars(dispute.difference), `${dollars(dispute.claimed)} when raised, on ${date(dispute.raised_time)}`),
        tile("Recovered", dollars(dispute.recovered), dispute.recovered_by ? `Entered by ${dispute.recovered_by}` : "By the ISO's later statements"),
        tile("Outstanding", dollars(dispute.outstanding), LIVE.includes(dispute.status) ? "Still expected" : `It is ${dispute.status}`));
      fill(facts, Object.entries({
        Status: statusTag(dispute),
        Deadline: deadline(dispute) ?? "None has been set",
        Resource: [unitLink(dispute), " ", h("span.dim", null, dispute.participant)],
        "Why it differs": dispute.why || "The statement gives no figures to tell by",
        "Since it was raised": dispute.outcome,
        Note: dispute.note,
      }).filter(([, value]) => value).map(([name, value]) => [h("dt.dim", null, name), h("dd", null, value)]));
      fill(history, table(historyColumns, dispute.history.map((event, id) => ({ ...event, id })).toReversed(), "Nothing."));
    },
  };
}
