// Ties the menu, the cut-offs, the plots and the table together.

let comparison, pickedGene;
const plots = new Plots(pick);
const table = new Table(pick, (row) => plots.ring("hover", row));

function pick(row, scroll = false) {
  pickedGene = comparison.genes[row];
  plots.showGene(comparison, row);
  table.reveal(row);
  if (scroll) byId("gene").scrollIntoView({ block: "nearest" });
}

function cut() {
  const number = (id, otherwise) => (Number.isNaN(byId(id).valueAsNumber) ? otherwise : byId(id).valueAsNumber);
  const fold = Math.abs(number("fold", 0));
  byId("counts").textContent = comparison.cut(number("rate", comparison.rate?.level), fold);
  byId("fold-note").className = fold > 0 ? "warning" : "quiet";
  plots.showClouds(comparison, fold);
}

function whatIsLeftOut() {
  const [held, withValues] = [
    comparison.rows.length,
    comparison.layout && comparison.genes.filter((gene) => gene < data.values.low.length).length,
  ];
  const parts = [
    held < data.total && `only the best ${whole(held)} of the ${whole(data.total)} genes`,
    comparison.layout && withValues < held && `values in the samples for only the best ${counted(withValues, "gene")}`,
  ].filter(Boolean);
  return parts.length
    ? `To stay small, this page holds ${parts.join(", and ")}. The stored results and the tables of debridge run have all genes.`
    : "";
}

function load() {
  const number = byId("comparison").selectedIndex;
  const earlier = comparison?.rate;
  comparison = new Comparison(number);
  const { rate, effect } = comparison;
  byId("rate-control").hidden = !rate;
  byId("rate-name").textContent = rate?.name;
  if (rate && (rate.name !== earlier?.name || rate.level !== earlier.level)) byId("rate").value = rate.level;
  for (const id of ["fold-control", "fold-note", "fold-meaning"]) byId(id).hidden = !effect;
  byId("fold-name").textContent = comparison.effectName;
  byId("left-out").textContent = whatIsLeftOut();
  cut();
  byId("show").value = comparison.passing.length ? "pass" : "all";
  table.load(comparison);
  // A gene that the reader picked stays picked, so that it can be followed through the comparisons.
  table.picked = Math.max(0, comparison.genes.indexOf(pickedGene));
  table.filter();
  plots.showGene(comparison, table.picked);
  plots.showHeatmap(comparison);
  showOneSided(comparison, pick);
  document.querySelectorAll(".per-comparison").forEach((part, at) => (part.hidden = at !== number));
  const diagnostics = document.querySelector("#diagnostics .figures");
  diagnostics.replaceChildren();
  addFigures(diagnostics, data.diagnostics[number]);
}

byId("comparison").onchange = load;
// A headline's links lead to its own comparison.
document.querySelectorAll("#answer .headline").forEach((headline, number) => {
  headline.onclick = (event) => {
    if (!event.target.closest("a") || byId("comparison").selectedIndex === number) return;
    byId("comparison").selectedIndex = number;
    load();
  };
});
byId("rate").oninput = byId("fold").oninput = () => {
  cut();
  byId("show").value = "pass";
  table.filter();
};
byId("search").oninput = () => {
  table.filter();
  if (byId("search").value.trim() && table.shown.length) pick(table.shown[0]);
};
if (data.samples) showSamples();
load();
if (data.validation) {
  const { chart, caption } = data.validation;
  new Figure(document.querySelector("#validation figure")).show(
    { ...chart, height: 40 + 48 * chart.y.ticks.length },
    caption,
  );
}
