// Building the page. Text only ever becomes a text node, so no name can be read as markup.

export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(key, value);
  }
  fill(element, ...children);
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(3).filter((child) => child != null && child !== false));
}

export function panel(title, body, ...controls) {
  return h("section.panel", { "aria-label": title },
    h("div.heading", null, h("h2", null, title), controls), body);
}

export function tile(label, figure, note, tone = "") {
  return h("dl.tile", { "aria-label": label },
    h("dt", null, label), h(`dd.figure.${tone}`, null, figure), h("dd", null, note));
}

// Each column is [heading, a row's cell, its class].
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return h("p.empty", null, whenEmpty);
  return h("table", null,
    h("thead", null, h("tr", null, columns.map(([name, , kind = ""]) => h(`th.${kind}`, null, name)))),
    h("tbody", null, rows.map((row) =>
      h("tr", null, columns.map(([, cell, kind = ""]) => h(`td.${kind}`, null, cell(row)))))));
}

// Leaves the options alone unless they have changed, or an update would close an open list.
export function offer(select, anyLabel, values, chosen, label = (value) => value) {
  const all = ["", ...new Set([...values, ...(chosen ? [chosen] : [])])];
  if (JSON.stringify([...select.options].map((option) => option.value)) !== JSON.stringify(all)) {
    fill(select, all.map((value) => h("option", { value }, value ? label(value) : anyLabel)));
  }
  select.value = chosen ?? "";
}
