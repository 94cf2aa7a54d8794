// A chart in the page, with its title, legend and caption. A mark with `describe(at)` answers the pointer, and one with
// `pick(at)` a click. A Ramp is a legend for colours.

const REACH = 12;

function legend(box, chart) {
  box.replaceChildren();
  const named = chart.marks.filter((mark) => mark.label);
  if (named.length && chart.legend_title) add(box, "strong", { textContent: chart.legend_title });
  for (const mark of named) {
    const entry = add(box, "span");
    if (mark.kind === "Ramp") {
      entry.append(`${mark.label} ${mark.low}`);
      const pen = prepare(add(entry, "canvas", { className: "ramp" }), 70, 12);
      for (const x of range(70)) Object.assign(pen, { fillStyle: blend(mark.stops, x / 69) }).fillRect(x, 0, 2, 12);
      entry.append(mark.high);
      continue;
    }
    const key =
      mark.kind === "Dots"
        ? { x: [10], y: [6], size: 6 }
        : mark.kind === "Area"
          ? { x: [2, 18], y: [12, 12] }
          : { kind: "Line", x: [0, 20], y: [6, 6] };
    const dashes = mark.dashes ?? (mark.kind === "Guide" ? ":" : "-");
    paint(prepare(add(entry, "canvas"), 20, 12), { ...mark, ...key, dashes }, { x: (x) => x, y: (y) => y });
    entry.append(mark.label);
  }
}

class Figure {
  constructor(element) {
    this.element = Object.assign(element, { figure: this });
    this.title = add(element, "div", { className: "title" });
    this.box = add(element, "div", { className: "plot" });
    this.canvas = add(this.box, "canvas", { role: "img" });
    this.legend = add(element, "div", { className: "legend" });
    this.caption = add(element, "figcaption");
    this.rings = Object.fromEntries(
      ["picked", "hover"].map((name) => [name, add(this.box, "div", { className: `ring ${name}`, hidden: true })]),
    );
    this.ringed = {};
    this.canvas.onpointermove = (event) => this.hover(event);
    this.canvas.onpointerleave = () => this.hover(null);
    this.canvas.onclick = (event) => {
      const found = this.nearest(event);
      found?.mark.pick?.(found.at);
    };
    new ResizeObserver(() => this.box.clientWidth !== this.width && this.draw()).observe(this.box);
  }

  // Without a chart the figure is its caption alone, and without either it is hidden.
  show(chart, caption = "") {
    this.chart = chart;
    this.element.hidden = !chart && !caption;
    this.box.hidden = !chart;
    this.box.style.height = `${chart?.height ?? 280}px`;
    this.title.textContent = this.title.title = chart?.title ?? "";
    this.title.textContent ||= "\u00a0";
    this.canvas.ariaLabel = this.caption.textContent = caption;
    legend(this.legend, chart ?? { marks: [] });
    this.draw();
  }

  draw() {
    this.width = this.box.clientWidth;
    if (!this.chart || !this.width) return;
    const pen = prepare(this.canvas, this.width, this.box.clientHeight);
    this.plot = frame(pen, this.chart, this.width, this.box.clientHeight);
    for (const mark of this.chart.marks) paint(pen, mark, this.plot);
    for (const [name, point] of Object.entries(this.ringed)) this.ring(name, point);
  }

  ring(name, point) {
    this.ringed[name] = point;
    const [x, y] = point && this.plot ? [this.plot.x(point[0]), this.plot.y(point[1])] : [NaN, NaN];
    this.rings[name].hidden = !Number.isFinite(x + y);
    Object.assign(this.rings[name].style, { left: `${x}px`, top: `${y}px` });
  }

  nearest(event) {
    const corner = this.canvas.getBoundingClientRect();
    const [across, up] = [event.clientX - corner.left, event.clientY - corner.top];
    const { x, y } = this.plot;
    let [found, least] = [null, REACH ** 2];
    for (const mark of this.chart.marks.filter((one) => one.describe || one.names)) {
      if (mark.kind === "Cells") {
        const [row, column] = [(up - y(0)) / (y(1) - y(0)), (across - x(0)) / (x(1) - x(0))].map(Math.round);
        // A gene's name counts as its row.
        return row >= 0 && row < mark.rows.length && column < mark.rows[0].length ? { mark, at: [row, column] } : null;
      }
      for (let at = 0; at < mark.x.length; at++) {
        const distance = (x(mark.x[at]) - across) ** 2 + (y(mark.y[at]) - up) ** 2;
        if (distance < least) [found, least] = [{ mark, at }, distance];
      }
    }
    return found;
  }

  hover(event) {
    const { mark, at } = (event && this.nearest(event)) ?? {};
    const tip = byId("tip");
    tip.hidden = !mark;
    this.canvas.style.cursor = mark?.pick ? "pointer" : "";
    this.ring("hover", mark?.x && [mark.x[at], mark.y[at]]);
    this.chart.onhover?.(mark?.rows[at]);
    if (!mark) return;
    tip.textContent = mark.describe?.(at) ?? `${mark.names[at]}: ${precise(mark.y[at])}`;
    Object.assign(tip.style, { left: 0, top: `${event.clientY + 16}px` });
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
  }
}

function addFigures(parent, figures) {
  // All are placed before any is drawn, since each new one narrows the others.
  const placed = figures.map(() => new Figure(add(parent, "figure")));
  figures.forEach(({ chart, caption }, at) => placed[at].show(chart, caption));
}
