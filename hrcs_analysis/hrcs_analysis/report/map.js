// The top-down view at one instant.

const VIOLATION_SHOWN_S = 1;
const scenery = sceneryOf(data.site);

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
        `${titleOf(car)}, ${asText(car.route)}<br>${state.s.toFixed(1)} m, ${state.v.toFixed(1)} m/s`,
    ),
    customdata: present.map(({ car }) => ({ name: car.name, time: view.time })),
    mode: "markers",
    marker: { opacity: 0 },
    hoverinfo: "text",
  };
  const urgent = present.filter(({ car }) => car.priority);
  const stars = {
    name: "priority",
    x: urgent.map(({ state }) => state.x),
    y: urgent.map(({ state }) => state.y),
    mode: "markers",
    marker: { symbol: "star", size: 13, color: "white", line: { color: INK, width: 1.5 } },
    hoverinfo: "skip",
  };
  const rings = [ringed((car) => car === view.chosen, INK, 2), ringed((car) => blamed.has(car.name), RED, 3)];
  return draw("map", [...scenery, ...bodies, ...rings, stars, labels], mapLayout(data.site, element("whole-site").checked));
}
