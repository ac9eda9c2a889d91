// Chooses the view, keeps it current, and says when it is not.
//
// A view has `elements`. `watch(place)` gives the parameters of the stream, and `showNow` is called
// with each of its events. `load` and `show` are called whenever the address or the ledger changes,
// though for the ledger no more often than its `reloadMs`.

import { route } from "./address.js";
import { follow, NeedsToken, Refused } from "./client.js";
import { disputesView, disputeView } from "./disputes.js";
import { h, panel } from "./dom.js";
import { fleetView } from "./fleet.js";
import { clock } from "./format.js";
import { handoverView } from "./handover.js";
import { askForToken, isSigningIn, onSignIn, showFreshness, showPlace } from "./header.js";
import { lineView } from "./line.js";
import { monthView } from "./month.js";
import { nowView } from "./now.js";
import { resourceView } from "./resource.js";
import { isSoundOn, soundFor } from "./sound.js";

const RETRY_MS = 1000;
const RELOAD_MS = 1000; // a day's totals are a large read, and a busy ledger changes all the time
const TABS = { now: nowView, day: fleetView, month: monthView, disputes: disputesView, handover: handoverView };
const VIEWS = { ...TABS, resource: resourceView, line: lineView, dispute: disputeView };
const main = document.getElementById("view");

let status = null, home = "day", updatedAt = null;
let page = null; // the view on the screen, and what it has been given
let stream = null;

function locate() {
  const asked = route();
  const view = asked.line ? "line" : asked.resource ? "resource" : asked.dispute ? "dispute"
    : asked.view ?? (asked.day || asked.after ? "day" : home);
  return { day: status.default_day, ...asked, view };
}

function mount(place) {
  const key = JSON.stringify([place.view, place.resource, place.line, place.dispute]);
  if (page?.key === key && !(page.refused && page.refusedHash !== location.hash)) return;
  page?.view.close?.();
  page = { key, view: { elements: [] } };
  const isKnown = Object.hasOwn(TABS, place.view) || place.resource || place.line || place.dispute;
  if (!isKnown) return refuse(`there is no view named ${place.view}`);
  page.view = VIEWS[place.view]();
  main.replaceChildren(...page.view.elements);
  scrollTo(0, 0);
}

// A bad link says nothing of the ledger's health, and the last view's figures are not its answer.
function refuse(reason) {
  page.view.close?.();
  page = { key: page.key, view: {}, refused: true, refusedHash: location.hash };
  main.classList.remove("waiting");
  main.replaceChildren(panel("This link shows nothing",
    h("p.empty", null, `${reason[0].toUpperCase()}${reason.slice(1)}. `, h("a", { href: "#" }, "Start again"))));
}

function fail(error) {
  if (error instanceof NeedsToken) {
    stream?.stop.abort();
    page?.view.close?.();
    [page, status, stream] = [null, null, null];
    main.replaceChildren();
    askForToken();
  } else if (error instanceof Refused && page) {
    refuse(error.message);
    update();
  } else {
    showFreshness("stale", `${error.message}${updatedAt ? `. Last updated at ${clock(updatedAt)}` : ""}`);
    soundFor(null);
  }
}

function listen(values) {
  // A browser allows six connections to one server, so tabs that nobody sees or hears give theirs up.
  const key = document.hidden && !isSoundOn() ? null : JSON.stringify(values);
  if (stream?.key === key) return;
  stream?.stop.abort();
  const own = stream = { key, stop: new AbortController(), latest: null };
  if (key === null) return showFreshness("connecting", "This tab was out of sight");
  follow(values, own.stop.signal, (now) => {
    [own.latest, status, updatedAt] = [now, now.status, new Date()];
    if (status.has_present) home = "now"; // and stays so, or a feed that died would change the view
    update();
  }).catch((error) => {
    if (stream !== own) return;
    own.latest = null;
    fail(error);
    setTimeout(() => {
      if (stream !== own) return;
      stream = null;
      update();
    }, RETRY_MS);
  });
}

async function load(own, place) {
  const { zoom, ...subject } = place;
  const about = JSON.stringify(subject);
  // Another ledger put in this one's place may well have the same sequence.
  const version = JSON.stringify([about, status.sequence, status.booked_time, status.last_action_id,
    status.last_dispute_event_id, status.today, own.view.epoch?.()]);
  main.classList.toggle("waiting", own.about !== about);
  if (own.loading || version === own.version) return;
  if (own.triedAbout === about && performance.now() - own.triedAt < (own.view.reloadMs ?? RELOAD_MS)) return;
  Object.assign(own, { loading: true, triedAbout: about, triedAt: performance.now() });
  const hash = location.hash;
  try {
    const data = await own.view.load(place);
    if (own !== page || hash !== location.hash) own.triedAbout = null;
    else {
      own.view.show(data, status, place);
      Object.assign(own, { version, about, fault: null });
    }
  } catch (error) {
    if (own === page && hash === location.hash) fail(own.fault = error);
  }
  own.loading = false;
  if (own === page) update();
}

function update() {
  if (isSigningIn()) return;
  if (!status) return listen({ limit: 1 });
  const place = locate();
  mount(place);
  showPlace(place, status);
  listen({ limit: 1, ...page.view.watch?.(place) });
  const now = stream.latest;
  if (now) {
    // A worker that has stopped dims its own rows. The rest of the fleet is as fresh as ever.
    const isPartly = status.stale_positions > 0 && status.stale_positions < status.positions;
    if (!page.fault) showFreshness(status.freshness, status.reason, isPartly);
    page.view.showNow?.(now, place);
    page.streamKey = stream.key;
    soundFor(now);
  }
  if (page.view.load) load(page, place);
  else if (!page.refused) main.classList.toggle("waiting", page.streamKey !== stream.key);
}

onSignIn(update);
addEventListener("hashchange", update);
document.addEventListener("visibilitychange", update);
update();
