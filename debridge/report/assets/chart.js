// Draws a chart, as charts/marks.py describes it, on a canvas. A mark with `describe(at)` answers the pointer, and one
// with `pick(at)` a click. Two kinds are the page's own: Cells, a grid of colours, and Ramp, a legend for colours.

const FONT = "12px system-ui, sans-serif";
const LINE = 14;
const REACH = 12;
const DASHES = { "-": [], "--": [6, 3], ":": [1.5, 2.5] };
const polygon = (corners, turn, radius) =>
  range(corners).map((at) => [Math.sin, Math.cos].map((f) => radius * f(2 * Math.PI * (at / corners + turn))));
const cross = (turn) => range(4).flatMap((arm) => [[-0.05, 1.3], [0.05, 1.3], [0.125, 0.55]].map(([angle, radius]) => polygon(1, turn + arm / 4 + angle, radius)[0]));
const SHAPES = { s: polygon(4, 1 / 8, 1.25), D: polygon(4, 0, 1.3), "^": polygon(3, 0.5, 1.35), v: polygon(3, 0, 1.35), P: cross(0), X: cross(1 / 8) };

function dot(pen, marker, x, y, radius) {
  pen.beginPath();
  if (marker in SHAPES) for (const [across, up] of SHAPES[marker]) pen.lineTo(x + radius * across, y + radius * up);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function trace(pen, xs, ys, plot) {
  let lifted = true;
  pen.beginPath();
  for (let at = 0; at < xs.length; at++) {
    const [x, y] = [plot.x(xs[at]), plot.y(ys[at])];
    if (Number.isFinite(x + y)) pen[lifted ? "moveTo" : "lineTo"](x, y);
    lifted = !Number.isFinite(x + y);
  }
}

const PAINTERS = {
  Dots(pen, mark, plot) {
    // Most of 60,000 genes lie on a pixel that another has taken.
    const taken = new Set();
    for (let at = 0; at < mark.x.length; at++) {
      const [x, y] = [plot.x(mark.x[at]), plot.y(mark.y[at])];
      const pixel = Math.round(x) * 4096 + Math.round(y);
      if (!Number.isFinite(pixel) || taken.has(pixel)) continue;
      taken.add(pixel);
      if (mark.colors) pen.fillStyle = mark.colors[at];
      dot(pen, mark.marker, x, y, 0.68 * (mark.size ?? 2.5));
    }
  },
  Line(pen, mark, plot) {
    trace(pen, mark.x, mark.y, plot);
    pen.stroke();
  },
  Area(pen, mark, plot) {
    pen.globalAlpha = 0.25;
    trace(pen, [mark.x[0], ...mark.x, mark.x.at(-1)], [0, ...mark.y, 0], plot);
    pen.fill();
  },
  Bars(pen, { edges, heights }, { x, y }) {
    heights.forEach((height, at) => pen.fillRect(x(edges[at]), y(height), x(edges[at + 1]) - x(edges[at]) - 0.5, y(0) - y(height)));
  },
  Guide(pen, mark, { x, y }) {
    pen.lineWidth = 1;
    trace(pen, [mark.x ?? x.low, mark.x ?? x.high], [mark.y ?? y.low, mark.y ?? y.high], { x, y });
    pen.stroke();
  },
  Text(pen, mark, plot) {
    const x = plot.x(mark.x);
    const text = shortened(pen, mark.text, (plot.right - plot.left) / 2 - 8);
    const width = pen.measureText(text).width;
    const left = x + width + 8 > plot.right ? x - 8 - width : x + 8;
    let y = plot.y(mark.y);
    const clashes = (other) => Math.abs(other.y - y) < LINE - 2 && other.left < left + width && left < other.left + other.width;
    for (const step = y > (plot.top + plot.bottom) / 2 ? -4 : 4; plot.texts.some(clashes); ) y += step;
    plot.texts.push({ left, width, y });
    Object.assign(pen, { textAlign: "left", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    pen.strokeText(text, left, y);
    pen.fillText(text, left, y);
  },
  Cells(pen, { rows }, { x, y }) {
    rows.forEach((colors, row) => colors.forEach((color, column) => {
      pen.fillStyle = color;
      pen.fillRect(x(column - 0.5), y(row - 0.5), x(1) - x(0) + 0.6, y(1) - y(0) + 0.6);
    }));
  },
};

function paint(pen, mark, plot) {
  pen.save();
  pen.fillStyle = pen.strokeStyle = mark.color ?? "#000";
  Object.assign(pen, { globalAlpha: mark.alpha ?? 1, lineWidth: 1.2 * (mark.width ?? 1.5) });
  pen.setLineDash(DASHES[mark.dashes ?? (mark.kind === "Guide" ? ":" : "-")]);
  PAINTERS[mark.kind]?.(pen, mark, plot);
  pen.restore();
}

function shortened(pen, text, room) {
  let characters = [...text].slice(0, 200);
  while (characters.length > 2 && pen.measureText(characters.join("")).width > room) characters = [...characters.slice(0, -2), "…"];
  return characters.join("");
}

// An axis's ends and ticks: those that it names, or else what holds the marks.
function extent(axis, marks, name) {
  const bend = axis.root ? (value) => Math.sqrt(Math.max(value, 0)) : (value) => value;
  const unbend = axis.root ? (value) => Math.max(value, 0) ** 2 : (value) => value;
  let [least, most] = [Infinity, -Infinity];
  for (const mark of marks) {
    const values = mark[name] ?? mark[{ x: "edges", y: "heights" }[name]] ?? [];
    for (const value of typeof values === "number" ? [values] : values) {
      if (Number.isFinite(value)) [least, most] = [Math.min(least, value), Math.max(most, value)];
    }
  }
  if (least > most) [least, most] = [0, 1];
  const margin = 0.05 * (bend(most) - bend(axis.low ?? least)) || 0.5;
  const [low, high] = [axis.low ?? unbend(bend(least) - margin), axis.high ?? unbend(bend(most) + margin)];
  return { low, high, bend, ticks: axis.ticks ?? roundTicks(low, high, axis.root) };
}

function roundTicks(low, high, root) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 7));
  const step = power * [1, 2, 5, 10].find((times) => (high - low) / (power * times) <= 7);
  const first = Math.ceil(low / step);
  const places = range(Math.floor(high / step) - first + 1).map((at) => (first + at) * step);
  if (root && low === 0) places.push(step / 5);
  return places.map((place) => [place, Number(place.toPrecision(10)).toLocaleString("en", { maximumSignificantDigits: 10 })]);
}

function scale({ low, high, bend }, from, to) {
  const [start, slope] = [bend(low), (to - from) / (bend(high) - bend(low))];
  return Object.assign((value) => from + (bend(value) - start) * slope, { low, high });
}

function prepare(canvas, width, height) {
  Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: FONT, textBaseline: "middle" });
}

// Draws the axes, and returns where values lie.
function frame(pen, chart, width, height) {
  const [across, up] = ["x", "y"].map((name) => extent(chart[name], chart.marks, name));
  const lines = (text, room) => text.split("\n").map((line) => shortened(pen, line, room));
  const widest = (ticks, room) => Math.max(0, ...ticks.flatMap(([, text]) => lines(text, room).map((line) => pen.measureText(line).width)));
  const left = widest(up.ticks, width * 0.4) + (chart.y.label ? 26 : 8);
  const longest = widest(across.ticks, width / 2);
  const slanted = longest + 4 > (width - left) / across.ticks.length;
  const deepest = Math.max(0, ...across.ticks.map(([, text]) => text.split("\n").length));
  const bottom = height - (slanted ? Math.min(longest, 110) * 0.72 + LINE : deepest * LINE + 6) - (chart.x.label ? 20 : 2);
  const plot = { left, bottom, top: 6, right: width - 14, texts: [] };
  Object.assign(plot, { x: scale(across, left, plot.right), y: scale(up, bottom, plot.top) });
  const write = (texts, x, y, textAlign, angle = 0) => {
    pen.save();
    pen.translate(x, y);
    pen.rotate(angle);
    texts.forEach((text, line) => Object.assign(pen, { textAlign }).fillText(text, 0, line * LINE));
    pen.restore();
  };
  pen.fillStyle = "#1b1f23";
  for (const [place, text] of across.ticks) {
    pen.fillRect(plot.x(place) - 0.5, bottom, 1, 3);
    if (slanted) write(lines(text.replace("\n", " "), 110), plot.x(place), bottom + 8, "right", -Math.PI / 4);
    else write(lines(text, width / 2), plot.x(place), bottom + 12, "center");
  }
  for (const [place, text] of up.ticks) {
    const texts = lines(text, width * 0.4);
    pen.fillRect(left - 3, plot.y(place) - 0.5, 3, 1);
    write(texts, left - 6, plot.y(place) - ((texts.length - 1) * LINE) / 2, "right");
  }
  write(lines(chart.x.label ?? "", width - left), (left + plot.right) / 2, height - 9, "center");
  write(lines(chart.y.label ?? "", height - 8), 8, Math.max(bottom, Math.min(height, pen.measureText(chart.y.label ?? "").width)) / 2, "center", -Math.PI / 2);
  pen.fillRect(left - 0.5, plot.top, 1, bottom - plot.top);
  pen.fillRect(left, bottom - 0.5, plot.right - left, 1);
  return plot;
}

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
    const key = mark.kind === "Dots" ? { x: [10], y: [6], size: 6 } : mark.kind === "Area" ? { x: [2, 18], y: [12, 12] } : { kind: "Line", x: [0, 20], y: [6, 6] };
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
    this.rings = Object.fromEntries(["picked", "hover"].map((name) => [name, add(this.box, "div", { className: `ring ${name}`, hidden: true })]));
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
    this.chart.onhover?.(mark?.rows?.[at]);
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
