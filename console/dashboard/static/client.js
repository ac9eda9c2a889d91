// The API, and the address bar, which holds all that a view needs to be opened again.

export class NeedsToken extends Error {}

const query = (values) =>
  new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();

export async function get(path, values = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${path}?${query(values)}`, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(15000),
  }).catch(() => {
    throw new Error("The server does not answer");
  });
  if (response.status === 401) throw new NeedsToken();
  if (response.ok) return response.json();
  const { detail } = await response.json().catch(() => ({}));
  const invalid = Array.isArray(detail) && `${detail[0].loc.at(-1)}: ${detail[0].msg}`;
  throw new Error(invalid || detail || `The server answered ${response.status}`);
}

export async function getAll(path, values) {
  const items = [];
  let after = null;
  do {
    const page = await get(path, { ...values, after, limit: 5000 });
    items.push(...page.items);
    after = page.next;
  } while (after);
  return items;
}

export const route = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
export const link = (changes) => `#${query({ ...route(), ...changes })}`;
export const go = (changes) => { location.hash = link(changes); };
