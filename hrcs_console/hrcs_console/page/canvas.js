// Paints the traces and layouts of the report's `drawing.js` on a canvas. Plotly, which the report
// gives them to, is too slow for a live page: while it draws, a press of stop has to wait.

const MARGIN = { left: 48, right: 6, top: 6, bottom: 36 };
const TICK_SPACING_PX = 45;

function ticksOf([low, high], pixels) {
  const least = ((high - low) * TICK_SPACING_PX) / pixels;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => +((first + k) * step).toFixed(6));
}

// Returns the functions from data to pixels, or null if there is no room.
function paint(canvas, traces, { xaxis, yaxis, shapes = [] }) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [across, up] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  if (across < 1 || up < 1) return null;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });

  // A map has one scale, and is centred on 0, so its longer side shows more.
  const widened = ({ range }, pixels) => range.map((end) => (yaxis.scaleanchor ? (end * pixels) / Math.min(across, up) : end));
  const [xs, ys] = [widened(xaxis, across), widened(yaxis, up)];
  const toX = (x) => MARGIN.left + ((x - xs[0]) / (xs[1] - xs[0])) * across;
  const toY = (y) => MARGIN.top + ((ys[1] - y) / (ys[1] - ys[0])) * up;

  function label(text, x, y, textAlign = "center", fillStyle = INK) {
    Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y);
  }

  function trace({ x, y, fillcolor, line, names = [] }) {
    pen.beginPath();
    x.forEach((_, k) => y[k] === null || pen[k && y[k - 1] !== null ? "lineTo" : "moveTo"](toX(x[k]), toY(y[k])));
    if (fillcolor) Object.assign(pen, { fillStyle: fillcolor }).fill();
    pen.setLineDash(line?.dash ? [2, 2] : []);
    if (line) Object.assign(pen, { strokeStyle: line.color, lineWidth: line.width }).stroke();
    names.forEach(({ text, color, side: [right, above] }, k) =>
      label(text, toX(x[k]) + 12 * right, toY(y[k]) - 16 * above, ["right", "center", "left"][right + 1], color),
    );
  }

  const grid = ({ showgrid = true, gridcolor }, x, y) => showgrid && trace({ x, y, line: { color: gridcolor, width: 1 } });
  for (const x of ticksOf(xs, across)) {
    grid(xaxis, [x, x], ys);
    label(x, toX(x), MARGIN.top + up + 10);
  }
  for (const y of ticksOf(ys, up)) {
    grid(yaxis, xs, [y, y]);
    label(y, MARGIN.left - 4, toY(y), "right");
  }
  label(xaxis.title.text, MARGIN.left + across / 2, height - 8);
  pen.save();
  pen.rotate(-Math.PI / 2);
  label(yaxis.title.text, -MARGIN.top - up / 2, 7);
  pen.restore();

  pen.beginPath();
  pen.rect(MARGIN.left, MARGIN.top, across, up);
  pen.clip();
  for (const { y0, y1, fillcolor } of shapes) trace({ x: [...xs, xs[1], xs[0]], y: [y0, y0, y1, y1], fillcolor });
  traces.forEach(trace);
  return { toX, toY };
}
