// A resource's day in MW, with its performance index beneath. Zoomed in, it shows the samples.

import { get } from "./client.js";
import { fill, h } from "./dom.js";
import { fixed, seconds, time, zonedTime } from "./format.js";

const SAMPLES_WITHIN_SECONDS = 3 * 3600;
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

// Each value holds to its interval's end, and a gap between intervals stays a gap.
function stepped(intervals, ...fields) {
  const columns = [[], ...fields.map(() => [])];
  const add = (at, values) => [at, ...values].forEach((value, n) => columns[n].push(value));
  intervals.forEach((interval, n) => {
    const values = fields.map((field) => (interval[field] == null ? null : Number(interval[field])));
    const end = seconds(interval.end);
    add(seconds(interval.start), values);
    add(end - 0.002, values);
    if (intervals[n + 1]?.start !== interval.end) add(end - 0.001, fields.map(() => null));
  });
  return columns;
}

function plot(parent, height, unit, series, options) {
  const axis = { stroke: colour("dim"), font: "11px Inter, system-ui, sans-serif", ticks: { show: false } };
  axis.grid = { stroke: colour("rule"), width: 1 };
  const chart = new uPlot({
    width: 600, height, padding: [10, 20, 0, 0],
    tzDate: (at) => uPlot.tzDate(new Date(at * 1000), "America/New_York"),
    cursor: { y: false, points: { show: false }, sync: { key: "resource" }, drag: { setScale: false } },
    axes: [{ ...axis, size: 28, space: 70, values: (_, splits) => splits.map((at) => time(at * 1000)) },
      { ...axis, size: 52, label: unit, labelSize: 16, labelFont: axis.font }],
    series: [
      { label: "Time", value: (_, at) => (at == null ? "–" : zonedTime(Math.round(at) * 1000)) },
      ...series.map(([label, stroke, width, dash]) => ({
        label, stroke: colour(stroke), width, dash, points: { show: false },
        value: (self, _, column, at) => fixed(valueAt(self.data[column], at), 2),
      })),
    ],
    ...options,
  }, [[], ...series.map(() => [])], parent);
  new ResizeObserver(() => chart.setSize({ width: Math.max(parent.clientWidth - 16, 200), height })).observe(parent);
  return chart;
}

// Joined series have holes at each other's times.
function valueAt(column, at) {
  while (at > 0 && column[at] === undefined) at -= 1;
  return column[at];
}

export function dayChart() {
  const [top, bottom, note] = [h("div.chart"), h("div.chart"), h("span.dim")];
  let day = null, zoom = null, asked = 0;

  function shade({ ctx, bbox, valToPos }) {
    for (const [spans, name] of [[day?.pending, "warn"], [day?.charged, "bad"]]) {
      ctx.fillStyle = `${colour(name)}30`;
      for (const { start, end } of spans ?? []) {
        const [left, right] = [start, end].map((when) =>
          Math.round(Math.min(Math.max(valToPos(seconds(when), "x", true), bbox.left), bbox.left + bbox.width)));
        ctx.fillRect(left, bbox.top, right - left, bbox.height);
      }
    }
  }

  function select(chart) {
    const { left, width } = chart.select;
    if (width < 5) return;
    const [min, max] = [left, left + width].map((at) => chart.posToVal(at, "x"));
    chart.setSelect({ width: 0, height: 0 }, false);
    zoomTo({ min: Math.floor(min), max: Math.ceil(Math.max(max, min + 60)) });
  }

  const hooks = () => ({ drawClear: [shade], setSelect: [select] });
  const megawatts = plot(top, 320, "MW", [
    ["Base point", "base", 1.25], ["Penalty limit", "bad", 1.25, [5, 4]], ["AGC", "agc", 1.25], ["Output", "output", 2],
  ], { hooks: hooks() });
  const index = plot(bottom, 110, "Index", [["Performance index", "good", 1.5]],
    { hooks: hooks(), scales: { y: { range: [0, 1.05] } } });
  for (const chart of [megawatts, index]) chart.over.addEventListener("dblclick", () => zoomTo(null));

  async function samplesFor({ min, max }) {
    if (max - min > SAMPLES_WITHIN_SECONDS) return { absent: "drag across 3 hours or less for the samples" };
    const [start, end] = [min - 60, max].map((at) => new Date(at * 1000).toISOString());
    return get("samples", { resource: day.resource, start, end }).catch((error) => ({ absent: error.message }));
  }

  async function draw() {
    const turn = ++asked;
    const range = zoom ?? { min: seconds(day.start), max: seconds(day.end) };
    const { agc, meter, absent } = await samplesFor(range);
    if (turn !== asked) return;
    const detailed = meter?.seconds.length > 0;
    const limits = ["base_point_mw", "penalty_limit_mw"];
    megawatts.batch(() => {
      megawatts.setData(detailed
        ? uPlot.join([stepped(day.intervals, ...limits), [agc.seconds, agc.mw], [meter.seconds, meter.mw]])
        : stepped(day.intervals, ...limits, "agc_mw", "actual_mw"));
      megawatts.setScale("x", range);
    });
    bottom.hidden = day.intervals.every((interval) => interval.performance_index == null);
    index.batch(() => {
      index.setData(stepped(day.intervals, "performance_index"));
      index.setScale("x", range);
    });
    fill(note, detailed ? "6-second samples" : `Interval means${absent ? `: ${absent}` : ""}`);
  }

  function zoomTo(range) {
    zoom = range;
    draw();
  }

  const lastHour = () => {
    const end = seconds(day.intervals.at(-1)?.end ?? day.end);
    zoomTo({ min: end - 3300, max: end + 300 });
  };
  return {
    element: h("div", null, top, bottom),
    controls: [note, h("span.tag.bad", null, "charged"), h("span.tag.warn", null, "pending"),
      h("button", { onclick: lastHour }, "Last hour"), h("button", { onclick: () => zoomTo(null) }, "Whole day")],
    show(next) {
      if (next.start !== day?.start) zoom = null;
      day = next;
      draw();
    },
    close: () => [megawatts, index].forEach((chart) => chart.destroy()),
  };
}
