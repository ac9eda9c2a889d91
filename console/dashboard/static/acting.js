// Acknowledging, shelving and notes. The form stands outside the views, where no update touches it.

import { post } from "./client.js";
import { fromInput, toInput, words } from "./format.js";

export const ACTIONS = { acknowledge: "Acknowledge", shelve: "Shelve", unshelve: "Unshelve", note: "Add note" };
const HOUR_MS = 3_600_000;
const dialog = document.getElementById("acting"), form = dialog.querySelector("form");
const { who, until, note, confirm, cancel, fault } = form.elements;
let untilMs = null;

// Kept as an instant, since the input alone cannot tell the repeated hour's two halves apart.
function shelveFor(hours) {
  untilMs = Math.floor((Date.now() + hours * HOUR_MS) / 60_000) * 60_000;
  until.value = toInput(untilMs);
}

export function askToAct(alert, action) {
  dialog.querySelector("h2").textContent = `${alert.resource}: ${words(alert.kind)}`;
  dialog.querySelector("fieldset").hidden = until.disabled = action !== "shelve";
  [who.value, note.value, fault.value] = [localStorage.getItem("who") ?? "", "", ""];
  note.required = action === "note";
  confirm.textContent = ACTIONS[action];
  shelveFor(1);
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      if (!until.disabled && !untilMs) throw new Error("New York's clocks skip that time");
      const ends = until.disabled ? null : new Date(untilMs).toISOString();
      await post("actions", { alert_id: alert.id, action, who: who.value, until: ends, note: note.value });
      localStorage.setItem("who", who.value);
      dialog.close();
    } catch (error) {
      fault.value = `Not saved. ${error.message}`;
    }
    confirm.disabled = false;
  };
  dialog.showModal();
  (who.value ? (note.required ? note : confirm) : who).focus();
}

until.oninput = () => { untilMs = fromInput(until.value); };
cancel.onclick = () => dialog.close();
for (const button of dialog.querySelectorAll("[data-hours]")) button.onclick = () => shelveFor(button.dataset.hours);
