// The top-down view at one instant.

const VIOLATION_SHOWN_S = 1;
const CORNERS = [[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]];

const ground = ([x, y], fillcolor) => ({ x, y, mode: "none", fill: "toself", fillcolor, hoverinfo: "skip" });
const scenery = [...data.site.roads.map((road) => ground(road, "#dfe4e9")), ground(data.site.zone, "#c4ccd4")];

function outlines(group, fillcolor, line) {
  const [x, y] = [[], []];
  for (const { car, state } of group) {
    const [cos, sin] = [Math.cos(state.heading), Math.sin(state.heading)];
    for (const [along, across] of CORNERS) {
      const [ahead, left] = [(along * car.length) / 2, (across * car.width) / 2];
      x.push(state.x + ahead * cos - left * sin);
      y.push(state.y + ahead * sin + left * cos);
    }
    x.push(null);
    y.push(null);
  }
  return { x, y, mode: "lines", fill: "toself", fillcolor, line, hoverinfo: "skip" };
}

function drawMap(view) {
  const present = view.cars
    .filter((car) => car.start <= view.time && view.time <= car.end)
    .map((car) => ({ car, state: stateAt(car, view.time) }));
  const committed = ({ car }) => car.committed !== null && car.committed <= view.time;
  const bodies = approaches.flatMap((approach) => {
    const color = colourOf(approach);
    const own = present.filter(({ car }) => car.approach === approach);
    return [
      outlines(own.filter(committed), color, { color, width: 1 }),
      outlines(own.filter((item) => !committed(item)), faded(color, 0.25), { color, width: 1 }),
    ];
  });
  const blamed = new Set(
    data.violations
      .filter(([time]) => Math.abs(time - view.time) <= VIOLATION_SHOWN_S)
      .flatMap(([, ...names]) => names),
  );
  const ringed = (test, color, width) =>
    outlines(present.filter(({ car }) => test(car)), "rgba(0,0,0,0)", { color, width });
  const labels = {
    name: "cars",
    x: present.map(({ state }) => state.x),
    y: present.map(({ state }) => state.y),
    text: present.map(
      ({ car, state }) =>
        `${asText(car.name)}, ${asText(car.route)}<br>${state.s.toFixed(1)} m, ${state.v.toFixed(1)} m/s`,
    ),
    customdata: present.map(({ car }) => ({ name: car.name, time: view.time })),
    mode: "markers",
    marker: { opacity: 0 },
    hoverinfo: "text",
  };
  const wholeSite = element("whole-site").checked;
  const reach = wholeSite ? data.site.radius : Math.min(data.site.radius, 5.5 * data.site.zoneRadius);
  const rings = [ringed((car) => car === view.chosen, INK, 2), ringed((car) => blamed.has(car.name), RED, 3)];
  return draw("map", [...scenery, ...bodies, ...rings, labels], {
    uirevision: String(wholeSite), // a reader's zoom outlasts each frame
    margin: { l: 44, r: 4, t: 4, b: 40 },
    xaxis: axis("east, m", { range: [-reach, reach], showgrid: false }),
    yaxis: axis("north, m", { range: [-reach, reach], showgrid: false, scaleanchor: "x" }),
  });
}
