// The run, unpacked from the page. `data.py` packs it.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const UNKNOWN = 0xffff;
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7f6a3c", "#6a51a3"];
const RED = "#c81e1e";
const INK = "#1c2630";

const times = [
  ...["start", "end", "arrival", "committed", "crossed"].map((key) => data.cars[key]),
  ...Object.values(data.gaps).map((gaps) => gaps.time),
  data.solves.time_s,
];
for (const list of times) list.forEach((time, index) => time === null || (list[index] -= data.origin));
for (const row of [...data.events, ...data.violations]) row[0] -= data.origin;

function unpack({ low, high, codes }) {
  const bytes = atob(codes);
  const values = new Float32Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++) {
    const code = bytes.charCodeAt(2 * i) | (bytes.charCodeAt(2 * i + 1) << 8);
    values[i] = code === UNKNOWN ? NaN : low + ((high - low) * code) / (UNKNOWN - 1);
  }
  return values;
}

function readCars() {
  const columns = Object.entries(data.samples).map(([name, packed]) => [name, unpack(packed)]);
  let first = 0;
  return data.cars.name.map((_, index) => {
    const car = {};
    for (const [key, values] of Object.entries(data.cars)) car[key] = values[index];
    for (const [key, values] of columns) car[key] = values.subarray(first, first + car.count);
    car.t = Float64Array.from(car.share, (share) => car.start + share * (car.end - car.start));
    first += car.count;
    return car;
  });
}

const cars = readCars();
const carNamed = new Map(cars.map((car) => [car.name, car]));
const approaches = data.site.approaches.filter((name) => data.cars.approach.includes(name));
const runStart = cars.reduce((least, car) => Math.min(least, car.start), Infinity);
const runEnd = cars.reduce((most, car) => Math.max(most, car.end), -Infinity);

const colourOf = (approach) => PALETTE[data.site.approaches.indexOf(approach) % PALETTE.length];

function faded(colour, alpha) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return `rgba(${red},${green},${blue},${alpha})`;
}

// Plotly reads tags and links in any text that it is given.
const asText = (name) => name.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function stateAt(car, time) {
  const next = car.t.findIndex((sample) => sample >= time);
  const after = next < 0 ? car.count - 1 : next;
  const before = Math.max(after - 1, 0);
  const share = (time - car.t[before]) / (car.t[after] - car.t[before] || 1);
  const mix = (values) => values[before] + share * (values[after] - values[before]);
  return { x: mix(car.x), y: mix(car.y), heading: mix(car.heading), v: mix(car.v), s: mix(car.s) };
}
