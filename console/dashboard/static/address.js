// The address bar, which holds all that a view needs to be opened again.

import { query } from "./client.js";

export const route = () =>
  Object.fromEntries([...new URLSearchParams(location.hash.slice(1))].filter(([, value]) => value));
export const link = (changes) => `#${query({ ...route(), ...changes })}`;
export const go = (changes) => { location.hash = link(changes); };

// For a correction that the user did not ask for: as a step of its own it would trap Back.
export const amend = (changes) => location.replace(link(changes));

// Another view, with the same filters.
export function linkTo(view, changes = {}) {
  const { participant, zone, kind } = route();
  return `#${query({ view, participant, zone, kind, ...changes })}`;
}
