// Chooses the view, keeps it current, and says when it is not.

import { get, go, link, NeedsToken, route } from "./client.js";
import { fill, h } from "./dom.js";
import { fleetView } from "./fleet.js";
import { clock } from "./format.js";
import { lineView } from "./line.js";
import { resourceView } from "./resource.js";

const POLL_MS = 1000;
const LABELS = { live: "Live", replay: "Replay", stale: "Stale", files: "From files", empty: "No results yet" };
const byId = (id) => document.getElementById(id);

let view = null, viewKey = null, shown = null, updatedAt = null, running = false;

function mount(place) {
  const key = JSON.stringify([place.resource, place.line]);
  if (key === viewKey) return;
  view?.close?.();
  [viewKey, view, shown] = [key, (place.line ? lineView : place.resource ? resourceView : fleetView)(), null];
  fill(byId("view"), view.elements);
  const up = { line: null, revision: null };
  fill(byId("trail"),
    h("a", { href: link({ ...up, resource: null, charge: null }) }, "Fleet"),
    place.resource && h("a", { href: link(up) }, place.resource),
    place.line && h("span", null, "Line"));
  byId("days").hidden = Boolean(place.line);
  document.title = `${place.resource ?? "Fleet"} · gridsettle`;
  scrollTo(0, 0);
}

function showFreshness(freshness, reason) {
  const [pill, banner, stale] = [byId("freshness"), byId("banner"), freshness === "stale"];
  if (pill.title !== reason) Object.assign(pill, { className: `pill ${freshness}`, title: reason, textContent: LABELS[freshness] });
  Object.assign(banner, { hidden: !stale, textContent: `${reason}. These figures may be out of date.` });
  document.body.classList.toggle("stale", stale);
}

async function refresh() {
  const status = await get("status");
  byId("sign-in").hidden = true;
  const [hash, place] = [location.hash, { day: status.default_day, ...route() }];
  mount(place);
  if (document.activeElement !== byId("day")) byId("day").value = place.day;
  const wanted = JSON.stringify([hash, place.day, status.sequence]);
  if (wanted !== shown) {
    const data = await view.load(place);
    if (hash !== location.hash) return refresh();
    view.show(data, status);
    shown = wanted;
  }
  updatedAt = new Date();
  showFreshness(status.freshness, status.reason);
}

async function update() {
  if (running) return;
  running = true;
  try {
    await refresh();
  } catch (error) {
    if (error instanceof NeedsToken) askForToken();
    else showFreshness("stale", `${error.message}${updatedAt ? `. Last updated at ${clock(updatedAt)}` : ""}`);
  } finally {
    running = false;
  }
}

function askForToken() {
  if (sessionStorage.getItem("token")) byId("token").labels[0].textContent = "That token was refused";
  sessionStorage.removeItem("token");
  byId("sign-in").hidden = false;
  fill(byId("view"));
  viewKey = null;
  showFreshness("empty", "Not signed in");
  byId("freshness").textContent = "Not signed in";
}

function turnDay(by) {
  const day = new Date(Date.parse(byId("day").value) + by * 86_400_000);
  go({ day: day.toISOString().slice(0, 10), after: null });
}

byId("earlier").onclick = () => turnDay(-1);
byId("later").onclick = () => turnDay(1);
byId("latest").onclick = () => go({ day: null, after: null });
byId("day").onchange = ({ target }) => target.value >= "1990" && go({ day: target.value, after: null });
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.replace(/[^!-~]/g, ""));
  byId("token").value = "";
  update();
};
addEventListener("hashchange", update);
for (const task of [() => byId("sign-in").hidden && update(), () => fill(byId("clock"), clock(new Date()))]) {
  task();
  setInterval(task, POLL_MS);
}
