// The embedded data, and numbers as text. Names enter the page only through textContent and the canvas.

const byId = (id) => document.getElementById(id);
const ARRAYS = { f4: Float32Array, f8: Float64Array, u1: Uint8Array, u2: Uint16Array, i2: Int16Array, u4: Uint32Array };

function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Object.hasOwn(ARRAYS, value.packed)) {
    const characters = atob(value.bytes);
    const bytes = new Uint8Array(characters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
    return new ARRAYS[value.packed](bytes.buffer);
  }
  if (Array.isArray(value)) return value.map(unpack);
  return Object.fromEntries(Object.entries(value).map(([name, entry]) => [name, unpack(entry)]));
}

const data = unpack(JSON.parse(byId("data").textContent));
const range = (size) => Array.from({ length: size }, (_, at) => at);
const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const fixed = (value) =>
  Number.isNaN(value)
    ? "–"
    : Math.abs(value) >= 1e6
      ? value.toExponential(1)
      : value.toFixed(2).replace(/^-0.00$/, "0.00");

// For p-values and scores, whose small values matter.
function precise(value) {
  const size = Math.abs(value);
  if (size < 0.001) return size ? value.toExponential(1) : "0";
  return size < 0.1 ? value.toPrecision(2) : fixed(value);
}

function mean(values) {
  const known = values.filter((value) => !Number.isNaN(value));
  return known.reduce((sum, value) => sum + value, 0) / known.length;
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Colour and shape of a group, so that colour is never the only difference.
function look(number) {
  const { palette, markers } = data.style;
  return { color: palette[number % palette.length], marker: markers[number % markers.length] };
}

// The colour at `share`, from 0 to 1, of the way through `stops`.
function blend(stops, share) {
  if (Number.isNaN(share)) return data.style.grey;
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const at = Math.min(Math.floor(place), stops.length - 2);
  const channel = (stop, start) => parseInt(stops[stop].slice(start, start + 2), 16);
  return `rgb(${[1, 3, 5].map((start) => Math.round(channel(at, start) * (at + 1 - place) + channel(at + 1, start) * (place - at)))})`;
}
