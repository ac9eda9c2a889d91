// A resource's day in MW, with its performance index beneath. Zoomed in, it shows the samples.

import { go, route } from "./address.js";
import { get } from "./client.js";
import { fill, h } from "./dom.js";
import { fixed, seconds, span, zonedTime } from "./format.js";
import { held, stepped, ticks } from "./series.js";

const SAMPLES_WITHIN_SECONDS = 3 * 3600, NARROWEST_SECONDS = 60, REDRAW_SECONDS = 3;
const LAST_HOUR = "hour";
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

function plot(parent, height, unit, series, dayOf, options) {
  let labels = new Map();
  function splits(chart, _, min, max) {
    labels = dayOf() ? ticks(dayOf(), min, max, chart.width - 90) : new Map();
    return [...labels.keys()];
  }
  const axis = { stroke: colour("dim"), font: "11px Inter, system-ui, sans-serif", ticks: { show: false } };
  axis.grid = { stroke: colour("rule"), width: 1 };
  const chart = new uPlot({
    width: 600, height, padding: [10, 30, 0, 0],
    tzDate: (at) => uPlot.tzDate(new Date(at * 1000), "America/New_York"),
    cursor: { y: false, points: { show: false }, sync: { key: "resource" }, drag: { setScale: false } },
    axes: [{ ...axis, size: 28, space: 1, splits, values: (_, all) => all.map((at) => labels.get(at)) },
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
  let day = null, asked = 0, drawn = null;
  let clockSeconds = null; // the server's, unless the ledger is of another time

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

  // The zoom is in the address, so that Back and a bookmark both keep it.
  function range() {
    const [start, end, { zoom }] = [seconds(day.start), seconds(day.end), route()];
    if (zoom === LAST_HOUR) {
      const isToday = clockSeconds >= start && clockSeconds < end;
      const max = isToday ? Math.ceil(clockSeconds) : seconds(day.intervals.at(-1)?.end ?? day.end);
      return { min: max - 3600, max };
    }
    const [min, max] = (zoom ?? "").split("-").map(Number);
    const fits = min >= start - 3600 && max <= end && max - min >= NARROWEST_SECONDS;
    return fits ? { min, max } : { min: start, max: end };
  }

  function zoomTo(from, to) {
    const [start, end] = [seconds(day.start), seconds(day.end)];
    const width = Math.round(Math.max(to - from, NARROWEST_SECONDS));
    const min = Math.round(Math.min(Math.max(from, start), end - width));
    go({ zoom: width < end - start ? `${min}-${min + width}` : null });
  }

  // By a factor, and then sideways by a share of the width.
  function step(factor, shift) {
    const { min, max } = range(), middle = (min + max) / 2 + shift * (max - min), half = (factor * (max - min)) / 2;
    zoomTo(middle - half, middle + half);
  }

  function select(chart, { left, width } = chart.select) {
    chart.setSelect({ width: 0, height: 0 }, false);
    if (width >= 5) zoomTo(...[left, left + width].map((at) => chart.posToVal(at, "x")));
  }

  // uPlot knows only the mouse.
  function selectByTouch(chart) {
    let from = 0;
    const swept = ({ offsetX }) => ({ left: Math.min(from, offsetX), width: Math.abs(offsetX - from), top: 0, height: chart.over.clientHeight });
    const on = (type, then) => chart.over.addEventListener(type, (event) => event.pointerType === "touch" && then(event));
    on("pointerdown", ({ offsetX }) => { from = offsetX; });
    on("pointermove", (event) => chart.setSelect(swept(event), false));
    on("pointerup", (event) => select(chart, swept(event)));
    on("pointercancel", () => select(chart, { width: 0 }));
  }

  const hooks = () => ({ drawClear: [shade], setSelect: [(chart) => select(chart)] });
  const megawatts = plot(top, 320, "MW", [
    ["Base point", "base", 1.25], ["Penalty limit", "bad", 1.25, [5, 4]], ["AGC", "agc", 1.25], ["Output", "output", 2],
  ], () => day, { hooks: hooks() });
  const index = plot(bottom, 110, "Index", [["Performance index", "good", 1.5]], () => day,
    { hooks: hooks(), scales: { y: { range: [0, 1.05] } } });
  for (const chart of [megawatts, index]) {
    chart.over.addEventListener("dblclick", () => go({ zoom: null }));
    selectByTouch(chart);
  }

  async function samplesFor({ min, max }) {
    if (max - min > SAMPLES_WITHIN_SECONDS) return { absent: "zoom to 3 hours or less for the samples" };
    const [start, end] = [min, max].map((at) => new Date(at * 1000).toISOString());
    return get("samples", { resource: day.resource, start, end }).catch((error) => ({ absent: error.message }));
  }

  async function draw() {
    const [turn, shown] = [++asked, range()];
    drawn = { zoom: route().zoom, clockSeconds, isDone: false };
    const { agc, meter, hold_seconds: holdSeconds, absent } = await samplesFor(shown);
    if (turn !== asked) return;
    drawn.isDone = true;
    const detailed = meter?.seconds.length > 0 || Boolean(meter?.earlier);
    const limits = ["base_point_mw", "penalty_limit_mw"];
    const until = Math.min(shown.max, clockSeconds ?? Infinity);
    megawatts.batch(() => {
      megawatts.setData(detailed
        ? uPlot.join([stepped(day.intervals, ...limits), held(agc, holdSeconds, until), held(meter, holdSeconds, until)])
        : stepped(day.intervals, ...limits, "agc_mw", "actual_mw"));
      megawatts.setScale("x", shown);
    });
    bottom.hidden = day.intervals.every((interval) => interval.performance_index == null);
    index.batch(() => {
      index.setData(stepped(day.intervals, "performance_index"));
      index.setScale("x", shown);
    });
    fill(note, h("span.period", null, span({ start: shown.min * 1000, end: shown.max * 1000 })), " · ",
      detailed ? "6-second samples" : `Interval means${absent ? `: ${absent}` : ""}`);
  }

  const button = (label, name, onclick) => h("button", { "aria-label": name, onclick }, label);
  return {
    element: h("div", null, top, bottom),
    controls: [note, h("span.tag.bad", null, "charged"), h("span.tag.warn", null, "pending"), h("span.buttons", null,
      button("‹", "Earlier", () => step(1, -0.5)), button("+", "Zoom in", () => step(1 / 3, 0)),
      button("−", "Zoom out", () => step(3, 0)), button("›", "Later", () => step(1, 0.5)),
      button("Last hour", null, () => go({ zoom: LAST_HOUR })), button("Whole day", null, () => go({ zoom: null })))],
    show(next) {
      day = next;
      draw();
    },
    // Samples come with nothing booked, so a window that holds the present is drawn on the clock.
    follow({ time, status }) {
      clockSeconds = status.has_present || !["replay", "files"].includes(status.freshness) ? seconds(time) : null;
      if (!day) return;
      const { min, max } = range(), isDue = drawn.isDone && clockSeconds - drawn.clockSeconds >= REDRAW_SECONDS;
      const holdsNow = clockSeconds >= min && clockSeconds <= max && max - min <= SAMPLES_WITHIN_SECONDS;
      if (drawn.zoom !== route().zoom || (isDue && holdsNow)) draw();
    },
    close() {
      asked += 1;
      for (const chart of [megawatts, index]) chart.destroy();
    },
  };
}
