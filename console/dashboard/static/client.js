// The API, and its stream of the present.

export class NeedsToken extends Error {}
export class Refused extends Error {} // what was asked for is wrong, and asking again will not help

const PATIENCE_MS = 15_000;
const SILENCE_MS = 6000; // the server speaks about once a second
const NO_ANSWER = "The server does not answer";

export const query = (values) => new URLSearchParams(Object.entries(values)
  .flatMap(([name, value]) => [value].flat().filter(Boolean).map((each) => [name, each]))).toString();

async function request(path, values, { headers, ...options } = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/${path}?${query(values)}`, {
    headers: { ...headers, ...(token && { Authorization: `Bearer ${token}` }) },
    signal: AbortSignal.timeout(PATIENCE_MS),
    ...options,
  }).catch(() => {
    throw new Error(NO_ANSWER);
  });
  if (response.ok) return response;
  if (response.status === 401) throw new NeedsToken("The token was refused");
  const { detail } = await response.json().catch(() => ({}));
  const invalid = Array.isArray(detail) && `${detail[0].loc.at(-1)}: ${detail[0].msg}`;
  const Fault = [400, 404, 409, 422].includes(response.status) ? Refused : Error;
  throw new Fault(invalid || detail || `The server answered ${response.status}`);
}

export const get = async (path, values = {}) => (await request(path, values)).json();

export const post = (path, body) =>
  request(path, {}, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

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

// Ends only by throwing. EventSource would do this for us, but it cannot send the token's header.
export async function follow(values, signal, onEvent) {
  const silence = new AbortController();
  const watchdog = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let timer = watchdog(), unread = "";
  try {
    const response = await request("now/stream", values, { signal: AbortSignal.any([signal, silence.signal]) });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (;;) {
      const { value, done } = await reader.read().catch(() => ({ done: true }));
      if (done || signal.aborted) throw new Error(NO_ANSWER);
      clearTimeout(timer);
      timer = watchdog();
      const events = (unread + value).split("\n\n");
      unread = events.pop();
      const latest = events.at(-1);
      if (!latest) continue;
      const data = JSON.parse(latest.slice(latest.indexOf("data: ") + "data: ".length));
      if (latest.startsWith("event: unavailable")) throw new Error(data.detail);
      onEvent(data);
    }
  } finally {
    clearTimeout(timer);
    silence.abort();
  }
}
