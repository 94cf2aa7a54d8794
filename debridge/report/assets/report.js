// The gene table. Only one page of rows is ever in the document, and names enter it only as text.
"use strict";

const PAGE = 25;
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const collator = new Intl.Collator("en", { numeric: true });
const state = { columns: [], votes: null, order: [], shown: [], start: 0, sorted: null, descending: false };

function unpack(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function format(value) {
  if (Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 0.001 || size >= 1e6)) return value.toExponential(1);
  return size < 0.1 && size !== 0 ? value.toPrecision(2) : value.toFixed(2);
}

function load() {
  const table = data.tables[byId("comparison").selectedIndex];
  const genes = Array.from(unpack(table.rows, Uint32Array));
  state.votes = unpack(table.votes, Uint32Array);
  state.columns = [
    ...data.texts.map(({ name, values }) => ({ name, values: genes.map((at) => values[at]), text: true, show: String })),
    { name: "lists", about: "how many methods select the gene", values: state.votes, show: String },
    ...table.columns.map((column) => ({
      ...column,
      values: unpack(column.values, Float64Array),
      selected: column.selected && unpack(column.selected, Uint8Array),
      show: format,
    })),
  ];
  state.order = genes.map((_, row) => row);
  state.sorted = null;
  byId("shortened").hidden = genes.length === data.texts[0].values.length;
  const heading = document.createElement("tr");
  for (const column of state.columns) {
    column.heading = heading.appendChild(document.createElement("th"));
    column.heading.className = column.text ? "text" : "";
    const button = column.heading.appendChild(document.createElement("button"));
    Object.assign(button, { textContent: column.name, title: column.about || "", onclick: () => sort(column) });
    if (column.selected) column.heading.appendChild(document.createElement("small")).textContent = "score";
  }
  byId("gene-table").tHead.replaceChildren(heading);
  filter();
}

function sort(column) {
  const bestIsSmall = column.text || column.name.startsWith("adj. p");
  state.descending = state.sorted === column ? !state.descending : !bestIsSmall;
  state.sorted?.heading.removeAttribute("aria-sort");
  state.sorted = column;
  column.heading.setAttribute("aria-sort", state.descending ? "descending" : "ascending");
  const { values } = column;
  const sign = state.descending ? -1 : 1;
  const compare = column.text ? collator.compare : (a, b) => a - b;
  state.order.sort(
    (a, b) => Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * compare(values[a], values[b]) || a - b,
  );
  filter();
}

function filter() {
  const query = byId("search").value.trim().toLowerCase();
  const least = byId("only-selected").checked ? 1 : 0;
  const texts = state.columns.filter((column) => column.text);
  const matches = (row) => texts.some(({ values }) => values[row].toLowerCase().includes(query));
  state.shown = state.order.filter((row) => state.votes[row] >= least && matches(row));
  draw(0);
}

function draw(start) {
  state.start = start;
  const rows = state.shown.slice(start, start + PAGE).map((row) => {
    const line = document.createElement("tr");
    for (const column of state.columns) {
      const cell = line.insertCell();
      cell.textContent = column.show(column.values[row]);
      cell.className = column.text ? "text" : column.selected?.[row] ? "chosen" : "";
    }
    return line;
  });
  byId("gene-table").tBodies[0].replaceChildren(...rows);
  const [first, last, all] = [start + 1, start + rows.length, state.shown.length].map((n) => n.toLocaleString("en"));
  byId("position").textContent = rows.length ? `${first} to ${last} of ${all}` : "No gene matches";
  byId("previous").disabled = start === 0;
  byId("next").disabled = start + PAGE >= state.shown.length;
}

byId("comparison").onchange = load;
byId("search").oninput = filter;
byId("only-selected").onchange = filter;
byId("previous").onclick = () => draw(state.start - PAGE);
byId("next").onclick = () => draw(state.start + PAGE);
load();
