// The view from above, and the scrolling diagram of distance against time.

const HISTORY_S = 40;
const SAMPLE_S = 0.4;
const NAMES_WITHIN = 12; // radii of the merging zone; from further away, names would overlap
const CLICK_PX = 24;
const GRANTED = "rgba(23,160,90,0.4)";
const CLEAR = "rgba(0,0,0,0)";
const GREY = "#566370";

// One trace for many shapes, each given as [all x, all y].
const joined = (shapes, style) => ({
  x: shapes.flatMap(([x]) => [...x, null]),
  y: shapes.flatMap(([, y]) => [...y, null]),
  ...style,
});
const areas = (shapes, fillcolor) => joined(shapes, { fillcolor });
const strokes = (shapes, color, width) => joined(shapes, { line: { color, width } });
const parts = (cars, name) => cars.filter((car) => car[name]).map((car) => car[name]);

function drawSite(site, frame, chosen) {
  const cars = frame.cars.filter((car) => car.pose);
  const live = cars.filter((car) => car.live);
  const bodies = (group, fill, line) => outlines(group.map((car) => ({ car, state: car.pose })), fill, line);
  const alarmed = new Set(frame.alarms.map((alarm) => alarm.vehicle_id));
  const reach = reachOf(site);
  const named = reach < NAMES_WITHIN * site.zoneRadius ? cars : cars.filter((car) => car.priority || alarmed.has(car.id));
  const traces = [
    ...sceneryOf(site),
    strokes(site.entryLines, "#8a949e", 1),
    areas(parts(live, "granted"), GRANTED),
    strokes(parts(live, "hold"), RED, 3),
    ...site.approaches.flatMap((approach) => {
      const color = approachColour(site, approach);
      const own = live.filter((car) => car.approach === approach);
      return [
        areas(parts(own, "tube"), faded(color, 0.2)),
        bodies(own.filter((car) => car.committed), color, { color, width: 1 }),
        bodies(own.filter((car) => !car.committed), faded(color, 0.25), { color, width: 1 }),
      ];
    }),
    bodies(cars.filter((car) => !car.live), CLEAR, { color: GREY, width: 1.5, dash: "dot" }),
    bodies(live.filter((car) => car.id === chosen), CLEAR, { color: INK, width: 2 }),
    bodies(live.filter((car) => alarmed.has(car.id)), CLEAR, { color: RED, width: 3 }),
    {
      x: named.map((car) => car.pose.x),
      y: named.map((car) => car.pose.y),
      names: named.map((car) => ({
        text: car.priority ? `★ ${car.name}` : car.name,
        color: alarmed.has(car.id) ? RED : INK,
        side: sideOf(car),
      })),
    },
  ];
  const layout = mapLayout(site, true);
  layout.xaxis.range = layout.yaxis.range = [-reach, reach];
  const scale = paint(element("map"), traces, layout);
  element("map").onpointerdown = ({ offsetX, offsetY }) => {
    const distance = ({ pose }) => Math.hypot(scale.toX(pose.x) - offsetX, scale.toY(pose.y) - offsetY);
    const [nearest] = cars.filter((car) => distance(car) < CLICK_PX).sort((a, b) => distance(a) - distance(b));
    if (nearest) choose(nearest.id);
  };
}

// The slider runs from the whole site to the merging zone alone.
const reachOf = (site) => site.radius * (site.zoneRadius / site.radius) ** element("zoom").value;

// A name goes on the side away from the junction's centre, where the next lane is not.
function sideOf({ pose: { x, y, heading } }) {
  return Math.abs(Math.cos(heading)) > Math.SQRT1_2 ? [0, y > 0 ? 1 : -1] : [x > 0 ? 1 : -1, 0];
}

const trails = new Map();

function extendTrails(frame) {
  for (const car of frame.cars.filter((car) => car.live && car.pose)) {
    if (!trails.has(car.crossing)) trails.set(car.crossing, { approach: car.approach, t: [], s: [] });
    const { t, s } = trails.get(car.crossing);
    // A line across a time when the car was not heard would be a guess.
    if (frame.time - t.at(-1) > Math.max(1, frame.playback?.speed ?? 1)) {
      t.push(t.at(-1));
      s.push(null);
    }
    // The last point moves with the car until it is far enough from the one before.
    const end = t.at(-1) - t.at(-2) < SAMPLE_S && s.at(-1) !== null && s.at(-2) !== null ? t.length - 1 : t.length;
    [t[end], s[end]] = [frame.time, car.position];
  }
  for (const [crossing, { t, s }] of trails) {
    const old = t.findIndex((time) => time > frame.time - HISTORY_S - 1);
    if (old < 0) trails.delete(crossing);
    else for (const values of [t, s]) values.splice(0, old);
  }
}

function drawTrails(site, frame) {
  const traces = site.approaches.map((approach) => {
    const own = [...trails.values()].filter((trail) => trail.approach === approach);
    return strokes(own.map(({ t, s }) => [t, s]), approachColour(site, approach), 1.5);
  });
  const layout = distanceLayout(site, frame.time - HISTORY_S, frame.time);
  layout.yaxis.range = [0, 1.15 * site.exit];
  paint(element("distance"), traces, layout);
}

function drawLegend(site) {
  fill(element("legend"), site.approaches, "span", (item, approach) => {
    write(item, approach);
    item.style.setProperty("--approach", approachColour(site, approach));
  });
}
