// The gene table and its download. Only one page of rows is ever in the document.

const PAGE = 15;
const collator = new Intl.Collator("en", { numeric: true });

function pickable(line, action) {
  return Object.assign(line, { tabIndex: 0, onclick: action, onkeydown: (event) => event.key === "Enter" && action() });
}

class Table {
  constructor(pick, hover) {
    Object.assign(this, { pick, hover, element: byId("gene-table") });
    byId("previous").onclick = () => this.draw(this.start - PAGE);
    byId("next").onclick = () => this.draw(this.start + PAGE);
    byId("download").onclick = () => this.download();
    byId("show").onchange = () => this.filter();
    byId("scores").onchange = () => {
      this.makeColumns();
      this.draw(this.start);
    };
  }

  load(comparison) {
    Object.assign(this, { comparison, order: [...comparison.rows], sorted: null });
    byId("scores-control").hidden = byId("show").options[1].hidden = !comparison.others.length;
    this.makeColumns();
  }

  makeColumns() {
    const { columns: own, genes, others, sides, onlyIn } = this.comparison;
    const number = (name, values, show, more) => values && { name, value: (row) => values[row], show, ...more };
    const small = (name, values) => number(name, values, precise, { smallFirst: true });
    const text = (name, value) => ({ name, value, show: String, text: true, smallFirst: true });
    const interval = (lower, row) => (Number.isNaN(lower) ? "–" : `${fixed(lower)} to ${fixed(own.log2FC_upper[row])}`);
    const scores = byId("scores").checked ? others : [];
    this.columns = [
      ...data.texts.map(({ name, values }) => text(name, (row) => values[genes[row]])),
      number("log2FC", own.log2FC, fixed),
      number("effect", own.effect, fixed),
      number("95% interval", own.log2FC_lower, interval),
      number("shrunken", own.shrunken_log2FC, fixed, { about: "the log2 fold change of tl.shrink" }),
      number(`mean ${sides[0]}`, own.mean_group, fixed),
      number(`mean ${sides[1]}`, own.mean_reference, fixed),
      !own.mean_group && number("mean", own.mean, fixed),
      !own.pvalue && number("score", own.score, precise, { about: "larger is stronger evidence" }),
      number("probability", own.prob, precise, { about: "the posterior probability of a difference" }),
      small("p", own.pvalue),
      small("adjusted p", own.adj_pvalue),
      small("Bayesian FDR", own.bayes_fdr),
      small("s-value", own.svalue),
      number(others.length ? "lists" : "selected", own.methods_agreeing, (votes) =>
        others.length ? `${votes} of ${others.length + 1}` : votes ? "yes" : "no",
      ),
      Object.keys(onlyIn).length > 0 && text("only in", (row) => this.comparison.onlyInGroup(row)),
      ...scores.map(({ key, title, score, selected }) =>
        number(key, score, precise, { selected, about: `the score of ${title}; ✓ marks its list` }),
      ),
    ].filter(Boolean);
    this.element.tHead.replaceChildren();
    const heading = this.element.tHead.insertRow();
    for (const column of this.columns) {
      const cell = add(heading, "th", { className: column.text ? "text" : "" });
      if (column.name === this.sorted) cell.ariaSort = this.descending ? "descending" : "ascending";
      add(cell, "button", {
        textContent: column.name,
        title: column.about ?? column.name,
        onclick: () => this.sort(column, cell),
      });
    }
  }

  sort(column, cell) {
    this.descending = this.sorted === column.name ? !this.descending : !column.smallFirst;
    this.sorted = column.name;
    for (const other of cell.parentNode.cells)
      other.ariaSort = other !== cell ? null : this.descending ? "descending" : "ascending";
    const values = this.comparison.rows.map(column.value);
    const blank = values.map((value) => Number.isNaN(value) || value === "");
    const [sign, compare] = [this.descending ? -1 : 1, column.text ? collator.compare : (a, b) => a - b];
    this.order.sort((a, b) => blank[a] - blank[b] || sign * compare(values[a], values[b]) || a - b);
    this.filter();
  }

  // A search looks through all genes, and puts exact matches first.
  filter() {
    const { passes, columns, genes } = this.comparison;
    const query = byId("search").value.trim().toLowerCase();
    byId("show").disabled = Boolean(query);
    if (query) {
      this.lowered ??= data.texts.map(({ values }) => values.map((text) => text.toLowerCase()));
      const hits = this.order.filter((row) => this.lowered.some((texts) => texts[genes[row]].includes(query)));
      const exact = (row) => this.lowered.some((texts) => texts[genes[row]] === query);
      this.shown = [...hits.filter(exact), ...hits.filter((row) => !exact(row))];
    } else {
      this.shown = this.order.filter(
        { pass: (row) => passes[row], any: (row) => columns.methods_agreeing[row], all: () => true }[
          byId("show").value
        ],
      );
    }
    byId("download").textContent = `Download ${counted(this.shown.length, "gene")} (CSV)`;
    this.draw(0);
  }

  // Turns to the row's page. If the filter hides the row, the filter gives way.
  reveal(row) {
    this.picked = row;
    if (!this.shown.includes(row)) {
      byId("search").value = "";
      if (!this.comparison.passes[row]) byId("show").value = "all";
      else if (byId("show").value === "any") byId("show").value = "pass";
      this.filter();
    }
    const start = PAGE * Math.floor(this.shown.indexOf(row) / PAGE);
    if (start === this.start) this.mark();
    else this.draw(start);
  }

  mark() {
    [...this.element.tBodies[0].rows].forEach(
      (line, at) => (line.ariaSelected = this.shown[this.start + at] === this.picked),
    );
  }

  draw(start) {
    this.start = start;
    const [body] = this.element.tBodies;
    body.replaceChildren();
    for (const row of this.shown.slice(start, start + PAGE)) {
      const line = pickable(body.insertRow(), () => this.pick(row));
      Object.assign(line, { onpointerenter: () => this.hover(row), onpointerleave: () => this.hover() });
      for (const column of this.columns) {
        add(line, "td", {
          textContent: column.show(column.value(row), row),
          className: column.text ? "text" : column.selected?.[row] ? "chosen" : "",
        });
      }
    }
    this.mark();
    const [first, last, all] = [start + 1, start + body.rows.length, this.shown.length].map(whole);
    byId("position").textContent = this.shown.length
      ? `${first} to ${last} of ${all}`
      : `No gene${this.comparison.leftOut ? " in this page" : ""} matches`;
    byId("previous").disabled = start === 0;
    byId("next").disabled = start + PAGE >= this.shown.length;
  }

  // The rows that the table lists, in its order and with the columns of genes.csv.
  download() {
    const { columns, genes, label, onlyIn } = this.comparison;
    const cells = {
      gene: (row) => csvText(ids[genes[row]]),
      symbol: (row) => csvText(symbols?.[genes[row]] ?? ""),
      comparison: () => csvText(label),
    };
    if (Object.keys(onlyIn).length) cells.only_in = (row) => csvText(this.comparison.onlyInGroup(row));
    for (const [name, values] of Object.entries(columns)) {
      cells[name] = (row) =>
        Number.isNaN(values[row])
          ? ""
          : values instanceof Float32Array
            ? Number(values[row].toPrecision(7))
            : values[row];
    }
    cells.selected = (row) => (columns.selected[row] ? "True" : "False");
    const names = data.order.filter((name) => name in cells);
    const lines = [names, ...this.shown.map((row) => names.map((name) => cells[name](row)))];
    const href = URL.createObjectURL(
      new Blob(
        lines.map((line) => `${line.join(",")}\n`),
        { type: "text/csv" },
      ),
    );
    Object.assign(document.createElement("a"), {
      href,
      download: `${label.replace(/[^\p{L}\p{N}]+/gu, "_").slice(0, 100)}.csv`,
    }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }
}

// Quoted, and behind an apostrophe if a spreadsheet would run it as a formula.
function csvText(text) {
  const safe = /^\s*(?:=.|[+@-].*[\p{L}\p{N}_("])/su.test(text) && Number.isNaN(Number(text)) ? `'${text}` : text;
  return /[",\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

function showOneSided(comparison, pick) {
  const MOST = 500;
  const { columns, genes, sides } = comparison;
  const found = comparison.rows
    .filter((row) => comparison.onlyInGroup(row))
    .map((row) => {
      const group = comparison.onlyInGroup(row);
      const measured = comparison.measured[row];
      return {
        row,
        group,
        measured,
        mean: (group === sides[0] ? columns.mean_group : columns.mean_reference)?.[row] ?? NaN,
      };
    });
  found.sort((a, b) => b.measured - a.measured || b.mean - a.mean);
  byId("one-sided").hidden = !found.length;
  byId("one-sided-count").textContent =
    `${counted(found.length, "feature")} had values in one group and none in the other, and could not be tested. Nothing was imputed. ` +
    `One that is measured in every sample of its group may be a finding.${found.length > MOST ? ` These are the first ${MOST}.` : ""}`;
  const body = byId("one-sided").querySelector("tbody");
  body.replaceChildren();
  for (const { row, group, measured, mean } of found.slice(0, MOST)) {
    const line = pickable(body.insertRow(), () => pick(row, true));
    const size = comparison.sizes[sides.indexOf(group)];
    [fullName(genes[row]), group, `${measured} of ${size}`, fixed(mean)].forEach((textContent, at) =>
      add(line, "td", { textContent, className: at < 2 ? "text" : "" }),
    );
  }
}
