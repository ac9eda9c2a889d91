// The bar above every view: where you are, the day, how fresh the figures are, and signing in.

import { go, link, linkTo, route } from "./address.js";
import { fill, h } from "./dom.js";
import { clock } from "./format.js";

const LABELS = {
  live: "Live", replay: "Replay", stale: "Stale", files: "From files", empty: "No results yet",
  connecting: "Connecting", locked: "Not signed in",
};
const TABS = { now: "Now", day: "Day", month: "Month", disputes: "Disputes", handover: "Handover" };
const byId = (id) => document.getElementById(id);

function tabLink(name, view) {
  if (name === "disputes" && view === "dispute") return link({ view: name, dispute: null }); // the list as it was left
  const { day } = route();
  return linkTo(name, { day: { day }, month: { month: day?.slice(0, 7) } }[name]);
}

export function showPlace({ view, resource, line, dispute, day }, status) {
  const tabs = Object.entries(TABS).filter(([name]) => name !== "now" || status.positions || view === "now");
  fill(byId("trail"),
    tabs.map(([name, label]) => h("a.tab", {
      key: name, href: tabLink(name, view), "aria-current": name === view && "page",
    }, label)),
    resource && h("a.crumb", { href: link({ line: null, revision: null }) }, resource),
    line && h("span.crumb", null, "Line"),
    view === "dispute" && h("span.crumb", null, dispute));
  byId("days").hidden = view !== "day" && view !== "resource";
  if (document.activeElement !== byId("day")) byId("day").value = /^\d{4}-\d\d-\d\d$/.test(day) ? day : "";
  document.title = `${resource ?? TABS[view] ?? dispute ?? "Line"} · gridsettle`;
}

export function showFreshness(freshness, reason, isPartly = false) {
  const [pill, banner, stale] = [byId("freshness"), byId("banner"), freshness === "stale"];
  Object.assign(pill, { className: `pill ${freshness}`, title: reason });
  fill(pill, LABELS[freshness]);
  banner.hidden = !stale;
  fill(banner, stale && `${reason}. ${isPartly ? "Their" : "These"} figures may be out of date.`);
  document.body.classList.toggle("stale", (stale && !isPartly) || freshness === "connecting");
}

export const isSigningIn = () => !byId("sign-in").hidden;

export function askForToken() {
  if (sessionStorage.getItem("token")) byId("token").labels[0].textContent = "That token was refused";
  sessionStorage.removeItem("token");
  byId("sign-in").hidden = false;
  showFreshness("locked", "Not signed in");
}

export function onSignIn(then) {
  byId("sign-in").onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", byId("token").value.replace(/[^!-~]/g, ""));
    byId("token").value = "";
    byId("sign-in").hidden = true;
    then();
  };
}

const showDay = (day) => go({ view: route().resource ? null : "day", day, after: null, zoom: null });

function turnDay(by) {
  const from = Date.parse(byId("day").value);
  if (from) showDay(new Date(from + by * 86_400_000).toISOString().slice(0, 10));
}

byId("earlier").onclick = () => turnDay(-1);
byId("later").onclick = () => turnDay(1);
byId("latest").onclick = () => showDay(null);
byId("day").onchange = ({ target }) => target.value >= "1989" && showDay(target.value);
const showClock = () => fill(byId("clock"), clock(new Date()));
showClock();
setInterval(showClock, 250);
