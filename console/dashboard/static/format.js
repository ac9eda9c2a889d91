// Money stays a string from the ledger to the screen. Times are shown as Eastern, wherever we are.

import { h } from "./dom.js";

const ZONE = "America/New_York";
const format = (options, locale = "en-US") => new Intl.DateTimeFormat(locale, { timeZone: ZONE, hourCycle: "h23", ...options });
const MINUTE = format({ hour: "2-digit", minute: "2-digit" });
const SECOND = format({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const OFFSET = format({ timeZoneName: "short" });
const DAY = format({ month: "short", day: "numeric", year: "numeric" });
const MONTH = format({ month: "long", year: "numeric" });
const ISO_DAY = format({ dateStyle: "short" }, "sv-SE");

export function time(when) {
  const moment = new Date(when);
  return (moment.getUTCSeconds() ? SECOND : MINUTE).format(moment);
}
export const zone = (when) => OFFSET.formatToParts(new Date(when)).at(-1).value;
export const zonedTime = (when) => `${time(when)} ${zone(when)}`;
export const clock = (when) => `${SECOND.format(when)} ${zone(when)}`;
export const date = (when) => DAY.format(new Date(when));
export const marketDay = (when) => ISO_DAY.format(new Date(when));
export const dateAndTime = (when) => `${date(when)} ${clock(new Date(when))}`;
export const seconds = (when) => Date.parse(when) / 1000;

// Of a market day, or a month, as the API writes them. Noon in UTC is on the same day in New York.
export const dayText = (day) => date(`${day}T12:00Z`);
export const monthText = (month) => MONTH.format(new Date(`${month}-01T12:00Z`));
export function daysText({ first_day: first, last_day: last }, withYear = false) {
  const text = DAY.formatRange(new Date(`${first}T12:00Z`), new Date(`${last}T12:00Z`));
  return withYear ? text : text.replace(/, \d{4}$/, "");
}

// With its date, unless it is on `day`.
export const moment = (when, day) => `${marketDay(when) === day ? "" : `${date(when)} `}${zonedTime(when)}`;

// Midnight ends a day at 24:00. As 00:00 it would read as the day's start.
export const endTime = (when) => zonedTime(when).replace(/^00:00 /, "24:00 ");
export const span = ({ start, end }) => `${zone(start) === zone(end) ? time(start) : zonedTime(start)}–${endTime(end)}`;

// To and from a datetime-local input. Of the repeated hour it takes the first; the skipped is null.
export const toInput = (when) => `${marketDay(when)}T${MINUTE.format(new Date(when))}`;
export const fromInput = (text) =>
  ["-04:00", "-05:00"].map((offset) => Date.parse(text + offset)).find((at) => at && toInput(at) === text) ?? null;

export function age(elapsedSeconds) {
  const whole = Math.max(Math.floor(elapsedSeconds), 0);
  const [size, unit] = [[86_400, "d"], [3600, "h"], [60, "min"]].find(([each]) => whole >= 2 * each) ?? [1, "s"];
  return `${Math.floor(whole / size)} ${unit}`;
}

export function dollars(amount) {
  if (amount == null) return "–";
  const sign = amount.startsWith("-") ? "−" : "";
  return `${sign}$${amount.replace("-", "").replace(/\B(?=(\d{3})+\.)/g, ",")}`;
}
export const signed = (amount) => `${amount > 0 ? "+" : ""}${dollars(amount)}`;
export const money = (amount, tone = "") =>
  h(`span.${Number(amount) ? tone : "dim"}`, null, dollars(amount));
export const negated = (amount) => amount && (amount.startsWith("-") ? amount.slice(1) : `-${amount}`.replace(/^-0\.00$/, "0.00"));
export function sum(amounts) {
  const cents = amounts.reduce((total, amount) => total + BigInt(amount.replace(".", "")), 0n);
  return `${cents < 0n ? "-" : ""}${String(cents < 0n ? -cents : cents).padStart(3, "0").replace(/..$/, ".$&")}`;
}
export const fixed = (value, places = 1) =>
  value == null ? "–" : Number(value).toFixed(places).replace(/^-(?=0\.0*$)/, "").replace("-", "−");
export const words = (name) => (name ?? "").replaceAll("_", " ");
export const count = (number, noun) => `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;
