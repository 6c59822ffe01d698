// The run, unpacked from the page. `data.py` packs it.

const data = JSON.parse(element("data").textContent);
const UNKNOWN = 0xffff;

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

const titleOf = (car) => asText(car.priority ? `★ ${car.name} (priority ${car.priority})` : car.name);
const colourOf = (approach) => approachColour(data.site, approach);

function stateAt(car, time) {
  const next = car.t.findIndex((sample) => sample >= time);
  const after = next < 0 ? car.count - 1 : next;
  const before = Math.max(after - 1, 0);
  const share = (time - car.t[before]) / (car.t[after] - car.t[before] || 1);
  const mix = (values) => values[before] + share * (values[after] - values[before]);
  return { x: mix(car.x), y: mix(car.y), heading: mix(car.heading), v: mix(car.v), s: mix(car.s) };
}
