// One line: how its amount was reached, and each time that it changed.

import { amend, link } from "./address.js";
import { get, Refused } from "./client.js";
import { fill, h, panel, table, tile } from "./dom.js";
import { date, dateAndTime, dollars, money, span, words } from "./format.js";

function working(revision) {
  if (!revision.working.length) {
    const lacks = revision.missing.length && `This line is pending: ${revision.missing.join(", ")}.`;
    const gone = revision.flags.includes("withdrawn") && "This line no longer exists, so it was set to zero.";
    return h("p.empty", null, lacks || gone || "This release has no formula for the charge.");
  }
  return revision.working.map((step) => h("div.step", null,
    h("b", null, step.name), h("span.dim", null, `= ${step.formula}`), h("span", null, `= ${step.numbers}`),
    h("b", null, `= ${step.name === "amount" ? dollars(step.value) : step.value.replace("-", "−")}`)));
}

const revisionColumns = (shown) => [
  ["Revision", ({ revision }) => (revision === shown.revision
    ? h("b", null, `${revision} (shown)`) : h("a", { href: link({ revision: String(revision) }) }, `${revision}`))],
  ["Booked", (each) => dateAndTime(each.booked_time), "dim.minor"],
  ["Cause", (each) => each.cause ?? "Issued on time", "wrap"],
  ["Flags", (each) => each.flags.map(words).join(", "), "wrap.dim.minor"],
  ["Change", (each) => money(each.delta), "number"],
  ["Amount", (each) => money(each.amount), "number"],
];

export function lineView() {
  const [title, tiles, steps, history, numbers] = ["h1", "div.tiles", "div", "div.scroll", "div"].map((tag) => h(tag));
  return {
    elements: [title, tiles, h("div.columns", null,
      h("div.stack", null, panel("Formula", steps), panel("Revisions", history)), panel("Determinants", numbers))],

    async load({ line, revision }) {
      const found = await get("line", { id: line });
      const shown = revision ? found.revisions.find((each) => String(each.revision) === revision) : found.revisions.at(-1);
      if (!shown) throw new Refused(`this line has no revision ${revision}`);
      return [found, shown];
    },

    show([line, shown], { penalties }, place) {
      if (place.resource !== line.resource || place.day !== line.market_day) amend({ resource: line.resource, day: line.market_day });
      const current = shown.revision === line.revision;
      fill(title, words(line.charge), h("small", null, `${line.resource} · ${line.participant}`));
      fill(tiles,
        tile("Amount", shown.flags.includes("pending") ? "Pending" : dollars(shown.amount), current ? `Revision ${shown.revision}, the latest` : `Revision ${shown.revision}. It is now ${dollars(line.amount)}`,
          current ? (penalties.includes(line.charge) ? "bad" : "") : "warn"),
        tile("Period", span({ start: line.start, end: shown.end }), date(line.start)),
        tile("Tariff section", line.section, "NYISO Market Services Tariff"));
      fill(steps, working(shown));
      fill(history, table(revisionColumns(shown), line.revisions.toReversed()));
      fill(numbers, table([
        ["Name", ([name]) => name, "dim.wrap"],
        ["Value", ([name, value]) => [value, name in shown.fractions && h("div.dim", null, `exactly ${shown.fractions[name]}`)], "number.wrap"],
      ], Object.entries(shown.determinants), "None."));
    },
  };
}
