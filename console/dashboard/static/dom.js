// Building the page. Text only ever becomes a text node, so no name can be read as markup.

const SVG_TAGS = new Set(["svg", "path"]);
const HANDLERS = ["onclick", "onchange"];
const LONGEST_PRESS_MS = 3000;

const nodes = (children) => children.flat(4)
  .filter((child) => child != null && child !== false && child !== "")
  .map((child) => (child instanceof Node ? child : document.createTextNode(child)));

// A `key` says which element on the page this one is the next state of.
export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = SVG_TAGS.has(name)
    ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  element.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key === "key" || HANDLERS.includes(key)) element[key] = value;
    else if (value != null && value !== false) element.setAttribute(key, value);
  }
  element.append(...nodes(children));
  return element;
}

// While a button is held nothing moves, or the press would end on something else and be no click.
let postponed = null, pressTimer = null;
function release() {
  const fills = postponed ?? [];
  postponed = null;
  for (const [element, children] of fills) patchChildren(element, children);
}
for (const [type, waitMs] of [["pointerdown", LONGEST_PRESS_MS], ["pointerup", 0], ["pointercancel", 0]]) {
  addEventListener(type, () => {
    postponed ??= new Map();
    clearTimeout(pressTimer);
    pressTimer = setTimeout(release, waitMs);
  }, true);
}

// Changes only what differs, so that focus, selected text and scrolling survive an update.
export function fill(element, ...children) {
  if (postponed) postponed.set(element, nodes(children));
  else patchChildren(element, nodes(children));
}

function patchChildren(parent, wanted) {
  const spare = new Map(), identity = (node) => `${node.nodeName} ${node.key ?? ""}`;
  for (const node of parent.childNodes) {
    if (!spare.get(identity(node))?.push(node)) spare.set(identity(node), [node]);
  }
  const kept = wanted.map((node) => patch(spare.get(identity(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  // Moving an element takes its focus away, so the others move around the one that has it.
  let next = parent.firstChild;
  for (const node of kept) {
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patch(old, wanted) {
  if (!old) return wanted;
  if (old instanceof Text) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return old;
  }
  for (const name of old.getAttributeNames()) if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name of HANDLERS) old[name] = wanted[name];
  patchChildren(old, [...wanted.childNodes]);
  return old;
}

export function panel(title, body, ...controls) {
  return h("section.panel", { "aria-label": title },
    h("div.heading", null, h("h2", null, title), controls), body);
}

export function tile(label, figure, note, tone = "") {
  return h("dl.tile", { "aria-label": label },
    h("dt", null, label), h(`dd.figure.${tone}`, null, figure), h("dd", null, note));
}

// Each column is [heading, a row's cell, its class]. A narrow panel leaves out `extra`, then `minor`.
export function table(columns, rows, whenEmpty, rowClass = () => "") {
  if (!rows.length) return h("p.empty", null, whenEmpty);
  return h("table", null,
    h("thead", null, h("tr", null, columns.map(([name, , kind = ""]) => h(`th.${kind}`, null, name)))),
    h("tbody", null, rows.map((row) => h(`tr.${rowClass(row)}`, { key: row.id ?? row.resource ?? row.revision },
      columns.map(([name, cell, kind = ""]) => h(`td.${kind}`, { "data-label": name }, cell(row)))))));
}

// Leaves the list alone unless it has changed, or an update would close it while it is open.
// With a null `anyLabel`, one of the values must be chosen.
export function offer(select, anyLabel, values, chosen = "", label = (value) => value) {
  const all = [...new Set([...(anyLabel === null ? [] : [""]), ...values, chosen])];
  if (JSON.stringify([...select.options].map((option) => option.value)) !== JSON.stringify(all)) {
    select.replaceChildren(...all.map((value) => h("option", { value }, value ? label(value) : anyLabel)));
  }
  if (select.value !== chosen) select.value = chosen;
}
