// Changing a dispute. The form stands outside the views, where no update touches it.

import { post } from "./client.js";
import { offer } from "./dom.js";
import { dollars } from "./format.js";

const CHOSEN = ["open", "filed", "accepted", "denied", "recovered", "withdrawn"];
const dialog = document.getElementById("disputing"), form = dialog.querySelector("form");
const { who, status, deadline, recovered, note, confirm, cancel, fault } = form.elements;

// As a statement prints it. A comma anywhere else may be a decimal mark, so it is refused.
function amount(text) {
  const bare = text.replace(/[$\s]/g, "").replace("−", "-").replace(/^\((.*)\)$/, "-$1");
  if (!/^-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d\d?)?$/.test(bare)) throw new Error("Write the amount recovered as 1,234.56");
  return bare.replaceAll(",", "");
}

export function askToUpdate(dispute) {
  dialog.querySelector("h2").textContent = `${dispute.id}: ${dispute.resource}, ${dollars(dispute.claimed)} claimed`;
  offer(status, null, CHOSEN, dispute.status);
  [deadline.value, note.value] = [dispute.deadline ?? "", dispute.note ?? ""];
  recovered.value = dispute.recovered_by ? dispute.recovered : "";
  recovered.placeholder = `${dollars(dispute.mended)}, by the ISO's later statements`;
  [who.value, fault.value] = [localStorage.getItem("who") ?? "", ""];
  const fields = [status, deadline, recovered, note], was = fields.map((field) => field.value);
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      // Only what was edited is sent, so that a colleague's change to the rest stands.
      const edits = fields.filter((field, at) => field.value !== was[at])
        .map(({ name, value }) => [name, !value.trim() ? null : name === "recovered" ? amount(value) : value]);
      if (edits.length) await post("disputes", { id: dispute.id, who: who.value, ...Object.fromEntries(edits) });
      localStorage.setItem("who", who.value);
      dialog.close();
    } catch (error) {
      fault.value = `Not saved. ${error.message}`;
    }
    confirm.disabled = false;
  };
  dialog.showModal();
  (who.value ? status : who).focus();
}

cancel.onclick = () => dialog.close();
