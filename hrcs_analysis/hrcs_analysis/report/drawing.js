// What the report and the console both draw with. A `site` comes from `roads.site_outline`.

const element = (id) => document.getElementById(id);
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7f6a3c", "#6a51a3"];
const RED = "#c81e1e";
const INK = "#1c2630";
const CORNERS = [[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]];

const approachColour = (site, approach) => PALETTE[site.approaches.indexOf(approach) % PALETTE.length];

function faded(colour, alpha) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return `rgba(${red},${green},${blue},${alpha})`;
}

// Plotly reads tags and links in any text that it is given.
const asText = (name) => name.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const axis = (text, more = {}) => ({
  title: { text, standoff: 6 },
  gridcolor: "#e8ecef",
  zeroline: false,
  automargin: true,
  ...more,
});

function draw(id, traces, layout) {
  const empty = traces.every((trace) => !trace.x.length);
  const nothing = { text: "Nothing to show", showarrow: false, xref: "paper", yref: "paper" };
  return Plotly.react(
    id,
    traces,
    {
      margin: { l: 50, r: 10, t: 24, b: 40 },
      font: { family: "system-ui, sans-serif", size: 12, color: INK },
      hovermode: "closest",
      showlegend: false,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      annotations: empty ? [nothing] : [],
      ...layout,
    },
    CONFIG,
  );
}

const ZONE = { type: "rect", fillcolor: "rgba(90,100,110,0.16)", line: { width: 0 }, layer: "below" };

const ground = ([x, y], fillcolor) => ({ x, y, mode: "none", fill: "toself", fillcolor, hoverinfo: "skip" });
const sceneryOf = (site) => [...site.roads.map((road) => ground(road, "#dfe4e9")), ground(site.zone, "#c4ccd4")];

// One trace for many bodies. Each is a `car` with a size, in a `state` with its centre and heading.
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

function mapLayout(site, wholeSite) {
  const reach = wholeSite ? site.radius : Math.min(site.radius, 5.5 * site.zoneRadius);
  return {
    uirevision: String(wholeSite), // a reader's zoom outlasts each frame
    margin: { l: 44, r: 4, t: 4, b: 40 },
    xaxis: axis("east, m", { range: [-reach, reach], showgrid: false }),
    yaxis: axis("north, m", { range: [-reach, reach], showgrid: false, scaleanchor: "x" }),
  };
}

const distanceLayout = (site, first, last) => ({
  showlegend: true,
  xaxis: axis("time, s", { range: [first, last] }),
  yaxis: axis("position, m", { rangemode: "nonnegative" }),
  shapes: [{ ...ZONE, xref: "paper", x0: 0, x1: 1, y0: site.entry, y1: site.exit }],
});
