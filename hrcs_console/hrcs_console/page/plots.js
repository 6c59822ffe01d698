// The view from above, and the scrolling diagram of distance against time.

const HISTORY_S = 40;
const SAMPLE_S = 0.4;
const GRANTED = "rgba(23,160,90,0.4)";
const CLEAR = "rgba(0,0,0,0)";
const GREY = "#566370";

// One trace for many shapes, each given as [all x, all y].
const joined = (shapes, style) => ({
  x: shapes.flatMap(([x]) => [...x, null]),
  y: shapes.flatMap(([, y]) => [...y, null]),
  hoverinfo: "skip",
  ...style,
});
const areas = (shapes, fillcolor) => joined(shapes, { mode: "none", fill: "toself", fillcolor });
const strokes = (shapes, color, width) => joined(shapes, { mode: "lines", line: { color, width } });
const parts = (cars, name) => cars.filter((car) => car[name]).map((car) => car[name]);

function drawSite(site, frame, chosen) {
  const cars = frame.cars.filter((car) => car.pose);
  const live = cars.filter((car) => car.live);
  const bodies = (group, fill, line) => outlines(group.map((car) => ({ car, state: car.pose })), fill, line);
  const alarmed = new Set(frame.alarms.map((alarm) => alarm.vehicle_id));
  const wholeSite = element("whole-site").checked;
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
      x: cars.map((car) => car.pose.x),
      y: cars.map((car) => car.pose.y),
      text: cars.map((car) => asText(car.priority ? `★ ${car.name}` : car.name)),
      textposition: cars.map(sideOf),
      textfont: { size: 11, color: cars.map((car) => (alarmed.has(car.id) ? RED : INK)) },
      customdata: cars.map((car) => car.id),
      mode: wholeSite ? "markers" : "markers+text",
      marker: { opacity: 0, size: 16 },
      hoverinfo: "text",
    },
  ];
  return draw("map", traces.filter((trace) => trace.x.length), mapLayout(site, wholeSite));
}

// A name goes on the side away from the junction's centre, where the next lane is not.
function sideOf({ pose: { x, y, heading } }) {
  if (Math.abs(Math.cos(heading)) > Math.SQRT1_2) return y > 0 ? "top center" : "bottom center";
  return x > 0 ? "middle right" : "middle left";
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
    const lines = strokes(own.map(({ t, s }) => [t, s]), approachColour(site, approach), 1.5);
    return { ...lines, name: asText(approach) };
  });
  const layout = distanceLayout(site, frame.time - HISTORY_S, frame.time);
  layout.yaxis.range = [0, 1.15 * site.exit];
  layout.xaxis.fixedrange = layout.yaxis.fixedrange = true;
  return draw("distance", traces, layout);
}
