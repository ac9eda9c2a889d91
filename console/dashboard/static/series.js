// Intervals and samples as the columns that a chart draws, and the ticks of its time axis.

import { seconds, time, zone, zonedTime } from "./format.js";

const INSTANT_SECONDS = 0.001;
const TICK_SECONDS = [10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

// Each value holds to its interval's end, and a gap between intervals stays a gap.
export function stepped(intervals, ...fields) {
  const columns = [[], ...fields.map(() => [])];
  const add = (at, values) => [at, ...values].forEach((value, n) => columns[n].push(value));
  intervals.forEach((interval, n) => {
    const values = fields.map((field) => (interval[field] == null ? null : Number(interval[field])));
    const end = seconds(interval.end);
    add(seconds(interval.start), values);
    add(end - 2 * INSTANT_SECONDS, values);
    if (intervals[n + 1]?.start !== interval.end) add(end - INSTANT_SECONDS, fields.map(() => null));
  });
  return columns;
}

// As the bill reads them: each stands until the next, but for no longer than the resource's hold.
export function held(series, holdSeconds, untilSeconds) {
  const samples = [...(series.earlier ? [series.earlier] : []), ...series.seconds.map((at, n) => [at, series.mw[n]])];
  const points = samples.flatMap(([at, mw], n) => {
    const next = samples[n + 1]?.[0] ?? untilSeconds, end = Math.min(next, at + holdSeconds);
    const flat = end - at > 3 * INSTANT_SECONDS ? [[end - 2 * INSTANT_SECONDS, mw]] : [];
    const gap = end < next ? [[Math.max(end - INSTANT_SECONDS, at + INSTANT_SECONDS), null]] : [];
    return [[at, mw], ...flat, ...gap];
  });
  return [points.map(([at]) => at), points.map(([, mw]) => mw)];
}

// On a day when the clocks change, a time without its zone may be either of two.
export function ticks(day, min, max, widthPixels) {
  const changes = zone(day.start) !== zone(day.end), most = widthPixels / (changes ? 85 : 65);
  const step = TICK_SECONDS.find((each) => (max - min) / each <= most) ?? TICK_SECONDS.at(-1);
  const stride = Math.min(step, 3600), found = new Map();
  for (let at = Math.ceil(min / stride) * stride; at <= max; at += stride) {
    const label = (changes ? zonedTime : time)(at * 1000);
    if (step > 3600 && (parseInt(label, 10) * 3600) % step) continue;
    found.set(at, at === seconds(day.end) ? label.replace("00:00", "24:00") : label);
  }
  return found;
}
