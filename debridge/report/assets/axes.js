// The frame of a chart: its ranges, ticks and labels.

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
  return places.map((place) => [
    place,
    Number(place.toPrecision(10)).toLocaleString("en", { maximumSignificantDigits: 10 }),
  ]);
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
  const widest = (ticks, room) =>
    Math.max(0, ...ticks.flatMap(([, text]) => lines(text, room).map((line) => pen.measureText(line).width)));
  const left = widest(up.ticks, width * 0.4) + (chart.y.label ? 26 : 8);
  const longest = widest(across.ticks, width / 2);
  const slanted = longest + 4 > (width - left) / across.ticks.length;
  const deepest = Math.max(0, ...across.ticks.map(([, text]) => text.split("\n").length));
  const bottom =
    height - (slanted ? Math.min(longest, 110) * 0.72 + LINE : deepest * LINE + 6) - (chart.x.label ? 20 : 2);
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
  write(
    lines(chart.y.label ?? "", height - 8),
    8,
    Math.max(bottom, Math.min(height, pen.measureText(chart.y.label ?? "").width)) / 2,
    "center",
    -Math.PI / 2,
  );
  pen.fillRect(left - 0.5, plot.top, 1, bottom - plot.top);
  pen.fillRect(left, bottom - 0.5, plot.right - left, 1);
  return plot;
}
