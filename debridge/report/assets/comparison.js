// One comparison's genes. A row is a place in its ranking, and a gene is a place in `data.texts` and `data.values`.

const ids = data.texts[0].values;
const symbols = data.texts.find(({ name }) => name === "symbol")?.values;
const shortName = (gene) => symbols?.[gene] || ids[gene];
const fullName = (gene) => (shortName(gene) === ids[gene] ? ids[gene] : `${symbols[gene]} (${ids[gene]})`);

class Comparison {
  constructor(number) {
    Object.assign(this, data.comparisons[number]);
    const { log2FC, effect, pvalue, score } = this.columns;
    this.layout = data.values?.layouts[number];
    this.rows = range(this.genes.length);
    this.effect = log2FC ?? effect;
    this.effectName = log2FC ? "log2 fold change" : "effect";
    this.strength = this.evidence === "score" ? score : pvalue.map((p) => -Math.log10(p));
  }

  // Marks the rows that pass, and says how many do.
  cut(rate, fold) {
    const { effect, leftOut, columns } = this;
    const listed = this.rate ? (row) => columns[this.rate.column][row] <= rate : (row) => columns.selected[row] === 1;
    this.passes = this.rows.map((row) => listed(row) && (!effect || Math.abs(effect[row]) >= fold));
    this.passing = this.rows.filter((row) => this.passes[row]);
    const short = leftOut && (this.rate ? leftOut.leastRate <= rate : leftOut.selected);
    const count = this.passing.length;
    const text = `${short ? "At least " : ""}${counted(count, "gene")} ${count === 1 ? "passes" : "pass"}`;
    if (!effect || !count) return text;
    const [up, down] = [1, -1].map((sign) => whole(this.passing.filter((row) => sign * effect[row] > 0).length));
    return `${text}: ${up} ${this.ways[0]}, ${down} ${this.ways[1]}`;
  }

  onlyInGroup(row) {
    return Object.keys(this.onlyIn).find((group) => this.onlyIn[group][row]) ?? "";
  }

  // A row's numbers in a line.
  numbers(row) {
    const {
      log2FC_lower: lower,
      log2FC_upper: upper,
      shrunken_log2FC: shrunken,
      pvalue,
      adj_pvalue: adjusted,
      svalue,
      score,
    } = this.columns;
    if (Number.isNaN(score[row]))
      return this.onlyInGroup(row) ? `not tested: measured only in ${this.onlyInGroup(row)}` : "not tested";
    return [
      this.effect &&
        `${this.effectName} ${fixed(this.effect[row])}${lower ? ` (${fixed(lower[row])} to ${fixed(upper[row])})` : ""}`,
      shrunken && `shrunken ${fixed(shrunken[row])}`,
      pvalue ? `p ${precise(pvalue[row])}` : `score ${precise(score[row])}`,
      adjusted && `adjusted p ${precise(adjusted[row])}`,
      svalue && `s-value ${precise(svalue[row])}`,
    ]
      .filter(Boolean)
      .join(", ");
  }

  // A gene's values, in the order of the layout's samples. Null where the page has no room for them.
  valuesOf(gene) {
    if (!this.layout || gene >= data.values.low.length) return null;
    const { low, step, codes, samples } = data.values;
    return Array.from(this.layout.samples, (sample) => {
      const code = codes[gene * samples.length + sample];
      return code ? low[gene] + (code - 1) * step[gene] : NaN;
    });
  }

  // The layout's groups, each with its samples' places.
  get groups() {
    let end = 0;
    return this.layout.groups.map(({ label, size }) => {
      end += size;
      return { label, places: range(size).map((at) => end - size + at) };
    });
  }

  sampleName(place) {
    return data.values.samples[this.layout.samples[place]];
  }

  // What the plots of values must say when they lack samples.
  get thinning() {
    const { samples, total } = this.layout;
    return samples.length < total ? ` ${whole(samples.length)} of the ${whole(total)} samples are drawn.` : "";
  }
}
