// The small charts of the last 15 minutes. They are fetched apart, so Redis never holds up the push.

import { get } from "./client.js";
import { h } from "./dom.js";

const EVERY_MS = 6000, SOONEST_MS = 1000;
const HEIGHT = 30;
const LEAST_RANGE_SHARE = 0.2; // of the upper limit, or a meter's noise would fill the chart

export function trendSource() {
  let trends = new Map(), asked = new Set(), askedAt = -Infinity, isAsking = false;
  return {
    of: (name) => trends.get(name),
    async want(names) {
      const waitMs = names.every((name) => asked.has(name)) ? EVERY_MS : SOONEST_MS;
      if (isAsking || !names.length || performance.now() - askedAt < waitMs) return;
      isAsking = true;
      const { items } = await get("trends", { resource: names }).catch(() => ({ items: [] }));
      trends = new Map(items.map((trend) => [trend.resource, trend]));
      [asked, askedAt, isAsking] = [new Set(names), performance.now(), false];
    },
  };
}

export function trendChart(trend, position) {
  const known = trend ? [...trend.output_mw, ...trend.signal_mw].filter((mw) => mw != null) : [];
  if (!known.length) return h("span.trend.dim", null, "–");
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const range = Math.max(high - low, LEAST_RANGE_SHARE * position.upper_limit_mw, 1);
  const y = (mw) => (HEIGHT / 2 - ((mw - (low + high) / 2) / range) * (HEIGHT - 4)).toFixed(1);
  const line = (values) => values.map((mw, at) => (mw == null ? "" : `${values[at - 1] == null ? "M" : "L"}${at} ${y(mw)}`)).join("");
  return h("svg.trend", {
    viewBox: `0 0 ${trend.output_mw.length - 1} ${HEIGHT}`, preserveAspectRatio: "none",
    role: "img", "aria-label": "Output and its signal over the last 15 minutes",
  }, h("path.signal", { d: line(trend.signal_mw) }), h("path.output", { d: line(trend.output_mw) }));
}
