// The charts. Those with a line for each car show a window of time, so an hour stays readable.

const level = (y) => ({
  type: "line",
  xref: "paper",
  x0: 0,
  x1: 1,
  y0: y,
  y1: y,
  line: { color: RED, width: 1, dash: "dash" },
});

const { entry: zoneEntry, exit: zoneExit } = data.site;
const zoneUp = (xref) => ({ ...ZONE, xref, yref: "paper", x0: zoneEntry, x1: zoneExit, y0: 0, y1: 1 });

// One Plotly trace for many cars, with breaks between them: far faster than a trace each.
function lines(group, xKey, yKey, line, more = {}) {
  const trace = { x: [], y: [], text: [], customdata: [], mode: "lines", line, ...more };
  for (const car of group) {
    const label = `${titleOf(car)}, ${asText(car.route)}`;
    const owner = { name: car.name, first: trace.x.length };
    for (let i = 0; i <= car.count; i++) {
      trace.x.push(car[xKey][i] ?? null);
      trace.y.push(car[yKey][i] ?? null);
      trace.text.push(label);
      trace.customdata.push(owner);
    }
  }
  return { hovertemplate: "%{text}<br>%{x:.2f}, %{y:.2f}<extra></extra>", ...trace };
}

const from = (group, approach) => group.filter((car) => car.approach === approach);

function linesByApproach(view, xKey, yKey, width) {
  const traces = approaches.map((approach) => {
    const line = { color: faded(colourOf(approach), view.chosen ? 0.35 : 0.9), width };
    return lines(from(view.cars, approach), xKey, yKey, line, { name: asText(approach) });
  });
  const bold = { color: INK, width: 2.5 };
  return [...traces, lines(view.chosen ? [view.chosen] : [], xKey, yKey, bold, { showlegend: false })];
}

function drawDistance(view) {
  const urgent = view.cars.filter((car) => car.priority);
  const dotted = lines(urgent, "t", "s", { color: INK, width: 3, dash: "dot" }, { name: "★ priority" });
  const traces = [...linesByApproach(view, "t", "s", 1.5), ...(urgent.length ? [dotted] : [])];
  return draw("distance", traces, distanceLayout(data.site, view.from, view.to));
}

function tube(group, colour) {
  const [x, y] = [[], []];
  for (const car of group) {
    let stretch = [];
    for (let i = 0; i <= car.count; i++) {
      if (car.margin[i] > 0) {
        stretch.push(i);
      } else if (stretch.length) {
        for (const side of [1, -1]) {
          for (const at of stretch) {
            x.push(car.s[at]);
            y.push(Math.max(car.nominal[at] + side * car.margin[at], 0));
          }
          stretch.reverse();
        }
        x.push(null);
        y.push(null);
        stretch = [];
      }
    }
  }
  return { x, y, mode: "none", fill: "toself", fillcolor: faded(colour, 0.16), hoverinfo: "skip" };
}

function drawSpeeds(view) {
  const layout = { yaxis: axis("speed, m/s", { rangemode: "tozero" }), shapes: [] };
  const traces = approaches.flatMap((approach, index) => {
    const suffix = index ? index + 1 : "";
    const domain = [index / approaches.length, (index + 0.96) / approaches.length];
    layout[`xaxis${suffix}`] = axis(`${asText(approach)}: position, m`, { domain });
    layout.shapes.push(zoneUp(`x${suffix}`));
    const [group, colour] = [from(view.cars, approach), colourOf(approach)];
    const chosen = group.filter((car) => car === view.chosen);
    const applies = ({ route, length }) => group.some((car) => car.route === route && car.length === length);
    const limits = data.speedLimits.filter(applies).map(({ s, v }) => ({
      x: s,
      y: v,
      mode: "lines",
      line: level().line,
      hoverinfo: "y",
    }));
    return [
      tube(view.chosen ? chosen : group, colour),
      lines(group, "s", "v", { color: faded(colour, view.chosen ? 0.35 : 0.9), width: 1 }),
      lines(chosen, "s", "v", { color: INK, width: 2 }),
      ...limits,
    ].map((trace) => ({ ...trace, xaxis: `x${suffix}` }));
  });
  return draw("speeds", traces, layout);
}

function drawForces(view) {
  // Beside a bus, a car's forces are too small to read.
  const group = view.cars.filter((car) => !view.chosen || car.type === view.chosen.type);
  const types = new Set(group.map((car) => car.type));
  const limits = Object.entries(data.forceLimits)
    .filter(([type]) => types.has(type))
    .flatMap(([type, forces]) => forces.map((force) => ({ type, force })));
  return draw("forces", linesByApproach({ ...view, cars: group }, "s", "force", 1), {
    xaxis: axis("position, m"),
    yaxis: axis("force, N"),
    shapes: [zoneUp("x"), ...limits.map(({ force }) => level(force))],
    annotations: limits.map(({ type, force }) => ({
      text: asText(type),
      xref: "paper",
      x: 0,
      y: force,
      yanchor: "bottom",
      showarrow: false,
      font: { color: RED, size: 11 },
    })),
  });
}

function dotsByApproach(group, xOf, yOf, labelOf) {
  return approaches.map((approach) => {
    const own = from(group, approach);
    return {
      x: own.map(xOf),
      y: own.map(yOf),
      text: own.map((car) => `${titleOf(car)}<br>${labelOf(car)}`),
      customdata: own.map((car) => ({ name: car.name, time: car.crossed })),
      name: asText(approach),
      mode: "markers",
      hoverinfo: "text",
      marker: {
        color: colourOf(approach),
        symbol: own.map((car) => (car.priority ? "star" : "circle")),
        size: own.map((car) => (car.priority ? 14 : group.length > 300 ? 3 : 7)),
      },
    };
  });
}

const crossers = cars.filter((car) => car.crossed !== null && car.arrival !== null);
const ranks = (key) =>
  new Map([...crossers].sort((a, b) => a[key] - b[key]).map((car, index) => [car, index + 1]));
const [arrivalRank, crossingRank] = [ranks("arrival"), ranks("crossed")];

function drawOrder(view) {
  const group = view.cars.filter((car) => arrivalRank.has(car));
  const [arrived, crossed] = [(car) => arrivalRank.get(car), (car) => crossingRank.get(car)];
  const ends = group.length ? [Math.min, Math.max].map((end) => end(...group.map(arrived))) : [];
  const same = { x: ends, y: ends, mode: "lines", hoverinfo: "skip", line: { color: "#b8c0c8", width: 1 } };
  const dots = dotsByApproach(group, arrived, crossed, (car) => `${arrived(car)} to ${crossed(car)}`);
  return draw("order", [same, ...dots], { xaxis: axis("arrived as"), yaxis: axis("crossed as") });
}

function drawGaps(id, { limit, time, value, pair }, title) {
  const trace = {
    x: time,
    y: value,
    text: pair.map(([first, second]) => asText(`${second} after ${first}`)),
    customdata: pair.map(([, name], index) => ({ name, time: time[index] })),
    mode: "markers",
    hovertemplate: "%{text}<br>%{y:.3f} at %{x:.2f} s<extra></extra>",
    marker: {
      color: value.map((gap) => (gap < limit ? RED : "#44607a")),
      size: time.length > 300 ? 3 : 6,
    },
  };
  return draw(id, [trace], {
    xaxis: axis("time, s"),
    yaxis: axis(title, { rangemode: "tozero" }),
    shapes: [level(limit)],
  });
}

function drawEnergy() {
  const group = cars.filter((car) => car.netEnergy !== null && car.delay !== null);
  const label = (car) => `net ${car.netEnergy.toFixed(1)} kJ, battery ${car.energy.toFixed(1)} kJ`;
  return draw("energy", dotsByApproach(group, (car) => car.delay, (car) => car.netEnergy, label), {
    showlegend: true,
    xaxis: axis("delay, s"),
    yaxis: axis("net energy, kJ", { rangemode: "tozero" }),
  });
}

function drawSolves() {
  const { time_s: x, solve_ms: solve, budget_ms: budget } = data.solves;
  const dots = (name, y, color) => ({ name, x, y, mode: "markers", marker: { color, size: 4 } });
  const period = {
    name: "control period",
    x: x.length ? [runStart, runEnd] : [],
    y: [data.periodMs, data.periodMs],
    mode: "lines",
    line: level().line,
  };
  return draw("solves", [dots("solve", solve, "#44607a"), dots("budget", budget, "#e39a9a"), period], {
    showlegend: true,
    xaxis: axis("time, s"),
    yaxis: axis("ms", { type: "log", dtick: 1 }),
  });
}

const drawWindow = (view) =>
  Promise.all([drawDistance(view), drawSpeeds(view), drawForces(view), drawOrder(view)]);

const drawWholeRun = () =>
  Promise.all([
    drawGaps("headway", data.gaps.headway, "headway, s"),
    drawGaps("following", data.gaps.distance, "distance to the car ahead, m"),
    drawGaps("crossing", data.gaps.crossing, "crossing gap, s"),
    drawEnergy(),
    drawSolves(),
  ]);
