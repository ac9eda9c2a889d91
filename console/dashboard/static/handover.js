// What was raised, done and lost in a shift.

import { go } from "./address.js";
import { alertList, deed, freshened } from "./alerts.js";
import { get } from "./client.js";
import { fill, h, offer, panel, table, tile } from "./dom.js";
import { count, date, dollars, marketDay, moment, money, words, zonedTime } from "./format.js";
import { filters, LOSS_PARTS, resourceLink } from "./parts.js";

const MINUTE_MS = 60_000;

const lossColumns = (shift) => [
  ["Resource", (row) => [resourceLink(row.resource, Date.parse(shift.end) - 1), " ",
    row.unpriced_intervals > 0 && h("span.tag.warn", null, `${row.unpriced_intervals} not priced`)], "wrap"],
  ...Object.entries(LOSS_PARTS).map(([part, label]) => [label, (row) => money(row[`loss_${part}`]), "number.minor"]),
  ["Lost", (row) => h("b", null, money(row.loss, row.loss > 0 ? "bad" : "")), "number"],
  ["Net of fuel", (row) => money(row.net_loss), "number"],
];

const actionColumns = (day) => [
  ["When", (action) => moment(action.time, day), "dim.wrap"],
  ["Alert", (action) => [resourceLink(action.resource), " ", words(action.kind)], "wrap"],
  ["What was done", (action) => [h("b", null, action.who), ` ${deed(action, day)}`], "wrap.prose"],
];

export function handoverView() {
  const [title, tiles, alerts, done, lost] = ["h1", "div.tiles", "div.cards", "div", "div.scroll"].map((tag) => h(tag));
  const chooser = filters("handover", ["participant"]);
  const length = h("select", { "aria-label": "Length of the shift", onchange: ({ target }) => go({ hours: target.value }) });
  let shift = null, now = null;

  function turn(by) {
    const end = Date.parse(shift.end) + by * (Date.parse(shift.end) - Date.parse(shift.start));
    go({ end: end < Date.now() - MINUTE_MS ? new Date(end - (end % MINUTE_MS)).toISOString() : null });
  }
  const showAlerts = () => shift && fill(alerts, alertList(freshened(shift.alerts, now), marketDay(shift.end), "None."));

  return {
    elements: [h("div.title", null, title, chooser.elements, length,
      h("button", { "aria-label": "Previous shift", onclick: () => turn(-1) }, "‹"),
      h("button", { "aria-label": "Next shift", onclick: () => turn(1) }, "›")),
    tiles, panel("Alerts, open ones first", alerts), panel("Done", done), panel("Lost by not following: advice, not in the bill", lost)],

    watch: ({ participant }) => ({ participant }),
    epoch: () => Math.floor(Date.now() / MINUTE_MS), // the shift ends now, so it moves with nothing booked
    load: ({ end, hours, participant }) => get("handover", { end, hours, participant }),

    showNow(pushed) {
      now = pushed;
      showAlerts();
    },

    show(loaded, _, place) {
      shift = loaded;
      const [from, to] = [shift.start, shift.end].map((when) => Date.parse(when) - (Date.parse(when) % MINUTE_MS));
      const { loss, unpriced_intervals: unpriced } = shift.total, day = marketDay(to);
      fill(title, "Handover", h("small", null, `${date(from)} ${zonedTime(from)} to ${moment(to, marketDay(from))}`));
      chooser.show(shift.choices);
      offer(length, "12 hours", ["8", "24"], place.hours, (hours) => `${hours} hours`);
      fill(tiles,
        tile("Still open", String(shift.still_open), "For the next shift", shift.still_open ? "bad" : ""),
        tile("Raised", String(shift.raised), "Alerts in this shift"),
        tile("Actions", String(shift.done), "Acknowledged, shelved or noted"),
        tile(unpriced ? "Lost so far" : "Lost", dollars(loss),
          unpriced ? `${count(unpriced, "interval")} to be priced` : "In the intervals that closed", loss > 0 ? "bad" : ""));
      showAlerts();
      fill(done, table(actionColumns(day), shift.actions, "Nothing."));
      fill(lost, table(lossColumns(shift), shift.losses, "Nothing."));
    },
  };
}
