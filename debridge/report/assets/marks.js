// Paints the marks of charts/marks.py on a canvas. Cells, a grid of colours, is the page's own.

const FONT = "12px system-ui, sans-serif";
const LINE = 14;
const DASHES = { "-": [], "--": [6, 3], ":": [1.5, 2.5] };
const polygon = (corners, turn, radius) =>
  range(corners).map((at) => [Math.sin, Math.cos].map((f) => radius * f(2 * Math.PI * (at / corners + turn))));
const cross = (turn) =>
  range(4).flatMap((arm) =>
    [
      [-0.05, 1.3],
      [0.05, 1.3],
      [0.125, 0.55],
    ].map(([angle, radius]) => polygon(1, turn + arm / 4 + angle, radius)[0]),
  );
const SHAPES = {
  s: polygon(4, 1 / 8, 1.25),
  D: polygon(4, 0, 1.3),
  "^": polygon(3, 0.5, 1.35),
  v: polygon(3, 0, 1.35),
  P: cross(0),
  X: cross(1 / 8),
};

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
    heights.forEach((height, at) =>
      pen.fillRect(x(edges[at]), y(height), x(edges[at + 1]) - x(edges[at]) - 0.5, y(0) - y(height)),
    );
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
    const clashes = (other) =>
      Math.abs(other.y - y) < LINE - 2 && other.left < left + width && left < other.left + other.width;
    for (const step = y > (plot.top + plot.bottom) / 2 ? -4 : 4; plot.texts.some(clashes);) y += step;
    plot.texts.push({ left, width, y });
    Object.assign(pen, { textAlign: "left", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    pen.strokeText(text, left, y);
    pen.fillText(text, left, y);
  },
  Cells(pen, { rows }, { x, y }) {
    rows.forEach((colors, row) =>
      colors.forEach((color, column) => {
        pen.fillStyle = color;
        pen.fillRect(x(column - 0.5), y(row - 0.5), x(1) - x(0) + 0.6, y(1) - y(0) + 0.6);
      }),
    );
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
  while (characters.length > 2 && pen.measureText(characters.join("")).width > room)
    characters = [...characters.slice(0, -2), "…"];
  return characters.join("");
}
