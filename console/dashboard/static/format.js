// Money stays a string from the ledger to the screen. Times are shown as Eastern, wherever we are.

import { h } from "./dom.js";

const ZONE = "America/New_York";
const format = (options) => new Intl.DateTimeFormat("en-US", { timeZone: ZONE, hourCycle: "h23", ...options });
const MINUTE = format({ hour: "2-digit", minute: "2-digit" });
const SECOND = format({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const OFFSET = format({ timeZoneName: "short" });
const DAY = format({ month: "short", day: "numeric", year: "numeric" });

export function time(when) {
  const moment = new Date(when);
  return (moment.getUTCSeconds() ? SECOND : MINUTE).format(moment);
}
export const zone = (when) => OFFSET.formatToParts(new Date(when)).at(-1).value;
export const zonedTime = (when) => `${time(when)} ${zone(when)}`;
export const clock = (when) => `${SECOND.format(when)} ${zone(when)}`;
export const date = (when) => DAY.format(new Date(when));
export const dateAndTime = (when) => `${date(when)} ${clock(new Date(when))}`;
export const span = ({ start, end }) => `${time(start)}–${zonedTime(end)}`;
export const seconds = (when) => Date.parse(when) / 1000;

export function dollars(amount) {
  const sign = amount.startsWith("-") ? "−" : "";
  return `${sign}$${amount.replace("-", "").replace(/\B(?=(\d{3})+\.)/g, ",")}`;
}
export const money = (amount, tone = "") =>
  h(`span.${amount === "0.00" ? "dim" : tone}`, null, dollars(amount));
export const fixed = (value, places = 1) =>
  value == null ? "–" : Number(value).toFixed(places).replace(/^-(?=0\.0*$)/, "").replace("-", "−");
export const words = (name) => (name ?? "").replaceAll("_", " ");
export const count = (number, noun) => `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;
