// The volcano, the MA plot, the picked gene and the heatmap.

class Plots {
  constructor(pick) {
    this.pick = pick;
    for (const name of ["volcano", "ma", "gene", "heatmap"]) this[name] = new Figure(byId(name));
  }

  showClouds(comparison, fold) {
    const { effect, effectName, strength, evidence, columns } = comparison;
    const limits = fold > 0 ? [-fold, fold] : [0];
    this.axes = { volcano: [effect, strength], ma: [columns.mean, effect ?? strength] };
    this.showCloud(
      comparison,
      "volcano",
      "Volcano",
      effectName,
      evidence,
      limits.map((x) => ({ kind: "Guide", x })),
    );
    const guides = effect ? limits.map((y) => ({ kind: "Guide", y })) : [];
    this.showCloud(
      comparison,
      "ma",
      effect ? "MA plot" : "Evidence by mean",
      "mean expression",
      effect ? effectName : evidence,
      guides,
    );
  }

  showCloud(comparison, name, title, across, up, guides) {
    const [x, y] = this.axes[name];
    if (!x || !y) return this[name].show(null);
    const { effect, ways, passing, passes, genes, leftOut } = comparison;
    const [blue, vermilion] = data.style.palette;
    const dots = (rows, color, label, size) => ({
      kind: "Dots",
      x: rows.map((row) => x[row]),
      y: rows.map((row) => y[row]),
      label: label && `${label} (${whole(rows.length)})`,
      describe: (at) => `${fullName(genes[rows[at]])}\n${comparison.numbers(rows[at])}`,
      pick: (at) => this.pick(rows[at]),
      rows,
      color,
      size,
    });
    const marks = leftOut?.[name]
      ? [{ kind: "Dots", x: leftOut[name][0], y: leftOut[name][1], color: "#dcdcdc", label: "not in this page" }]
      : [];
    marks.push(
      dots(
        comparison.rows.filter((row) => !passes[row]),
        data.style.grey,
      ),
    );
    if (effect)
      marks.push(
        dots(
          passing.filter((row) => effect[row] > 0),
          vermilion,
          ways[0],
          3,
        ),
        dots(
          passing.filter((row) => effect[row] <= 0),
          blue,
          ways[1],
          3,
        ),
      );
    else marks.push(dots(passing, vermilion, "pass", 3));
    const onhover = (row) => this.ring("hover", row);
    this[name].show({ title, x: { label: across }, y: { label: up }, marks: [...marks, ...guides], onhover });
  }

  // Circles a row, or none, in both clouds.
  ring(kind, row) {
    for (const [name, [x, y]] of Object.entries(this.axes)) this[name].ring(kind, x && y && [x[row], y[row]]);
  }

  showGene(comparison, row) {
    this.ring("picked", row);
    const gene = comparison.genes[row];
    const values = comparison.valuesOf(gene);
    const numbers = `${comparison.numbers(row)}.`;
    if (!values) {
      const why = comparison.layout ? " This page has no room for its values; pl.gene draws them." : "";
      return this.gene.show(null, `${fullName(gene)}: ${numbers}${why}`);
    }
    const { groups, layout } = comparison;
    const marks = [];
    if (layout.pairedBy) {
      const path = layout.pairs.flatMap((pair) => [...pair.filter((place) => !Number.isNaN(values[place])), -1]);
      const [x, y] = [layout.x, values].map((own) => path.map((place) => own[place] ?? NaN));
      marks.push({ kind: "Line", x, y, color: data.style.grey, width: 0.8, label: `same ${layout.pairedBy}` });
    }
    const { mean_reference: first, mean_group: second } = comparison.columns;
    const size = groups.every(({ places }) => places.length < 30) ? 6 : 3.5;
    const ticks = groups.map(({ label, places }, number) => {
      const y = places.map((place) => values[place]);
      const describe = (at) => `${comparison.sampleName(places[at])}: ${fixed(y[at])}`;
      const named = layout.along && groups.length > 1 && label;
      marks.push({
        kind: "Dots",
        x: places.map((place) => layout.x[place]),
        y,
        size,
        alpha: 0.8,
        label: named,
        describe,
        ...look(number),
      });
      // The table's means count the samples that are not drawn, too.
      const middle = first ? [first, second][number][row] : mean(y);
      if (!layout.along)
        marks.push({ kind: "Line", x: [number - 0.3, number + 0.3], y: [middle, middle], label: !number && "mean" });
      const missing = y.filter(Number.isNaN).length;
      return [number, missing ? `${label}\n(${whole(missing)} missing)` : label];
    });
    const x = layout.along ? { label: layout.along } : { low: -0.6, high: groups.length - 0.4, ticks };
    this.gene.show({ title: fullName(gene), x, y: { label: "expression" }, marks }, numbers + comparison.thinning);
  }

  showHeatmap(comparison) {
    const top = comparison.layout?.top;
    if (!top?.length) return this.heatmap.show(null);
    const { groups, layout } = comparison;
    const { heat, reach } = data.style;
    const values = top.map((gene) => comparison.valuesOf(gene));
    const z = values.map((own) => {
      const centre = layout.centred ? mean(own) : 0;
      const spread = Math.sqrt(mean(own.map((value) => (value - centre) ** 2))) || 1;
      return own.map((value) => (value - centre) / spread);
    });
    const cells = {
      kind: "Cells",
      rows: z.map((own) => own.map((value) => blend(heat, 0.5 + value / (2 * reach)))),
      describe: ([row, place]) =>
        fullName(top[row]) +
        (place < 0
          ? ""
          : `\n${comparison.sampleName(place)}: ${fixed(values[row][place])} (${fixed(z[row][place])} SD)`),
      pick: ([row]) => this.pick(comparison.genes.indexOf(top[row]), true),
    };
    const marks = [cells, ...groups.slice(1).map(({ places }) => ({ kind: "Guide", x: places[0] - 0.5, dashes: "-" }))];
    marks.push({ kind: "Ramp", stops: heat, label: "standard deviations:", low: `−${reach}`, high: `+${reach}` });
    if (z.flat().some(Number.isNaN))
      marks.push({ kind: "Dots", x: [], y: [], marker: "s", color: data.style.grey, label: "missing" });
    const ticks = groups.map(({ label, places }) => [mean(places), label]);
    const chart = {
      title: `The top ${counted(top.length, "gene")}`,
      x: { label: layout.along && `in order of ${layout.along}`, low: -0.5, high: layout.samples.length - 0.5, ticks },
      y: { low: top.length - 0.5, high: -0.5, ticks: layout.labels.map((label, row) => [row, label]) },
      height: 90 + LINE * top.length,
      marks,
    };
    this.heatmap.show(
      chart,
      `The best genes of ${comparison.lead}, whatever the cut-offs. Look for differences that rest on one sample.${comparison.thinning}`,
    );
  }
}
