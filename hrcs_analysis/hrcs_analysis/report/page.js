// The controls, and the list of events.

const EVENTS_PER_PAGE = 200;
const view = { time: 0, from: 0, to: 0, cars: [], chosen: null };
let eventsShown = EVENTS_PER_PAGE;
let playing = false;

function moveWindow(share) {
  const span = Math.min(Number(element("window").value), runEnd - runStart);
  view.from = Math.max(runStart, Math.min(view.time - share * span, runEnd - span));
  view.to = view.from + span;
  view.cars = cars.filter((car) => car.start <= view.to && car.end >= view.from);
  return drawWindow(view);
}

// Laying the distance chart out again for each frame would be slow, so its cursor is drawn on top.
const cursor = document.createElement("div");
cursor.className = "cursor";

function placeCursor() {
  const chart = element("distance");
  const [frame, area] = [chart, chart.querySelector(".nsewdrag")].map((part) => part.getBoundingClientRect());
  const [first, last] = chart.layout.xaxis.range;
  const share = (view.time - first) / (last - first);
  cursor.hidden = !(share >= 0 && share <= 1);
  cursor.style.left = `${area.left - frame.left + share * area.width}px`;
  cursor.style.top = `${area.top - frame.top}px`;
  cursor.style.height = `${area.height}px`;
}

async function show(time, redraw = false) {
  view.time = Math.max(runStart, Math.min(time, runEnd));
  element("time").value = view.time;
  element("clock").textContent = `${view.time.toFixed(1)} s`;
  if (redraw || view.time < view.from || view.time > view.to) await moveWindow(playing ? 0 : 0.5);
  await drawMap(view);
  placeCursor();
}

function choose(name, time) {
  view.chosen = carNamed.get(name) ?? null;
  element("vehicle").value = view.chosen ? name : "";
  listEvents();
  return show(time ?? view.chosen?.crossed ?? view.chosen?.end ?? view.time, true);
}

async function play() {
  playing = !playing;
  element("play").textContent = playing ? "Pause" : "Play";
  if (playing && view.time >= runEnd) await show(runStart);
  for (let last = performance.now(); playing; ) {
    await new Promise(requestAnimationFrame);
    const now = performance.now();
    if (playing) await show(view.time + (Math.min(now - last, 250) / 1000) * element("rate").value);
    last = now;
    if (playing && view.time >= runEnd) play();
  }
}

function listEvents(shown = EVENTS_PER_PAGE) {
  eventsShown = shown;
  const wanted = element("event-kind").value;
  const matching = data.events.filter(
    ([, name, kind]) => (!wanted || kind === wanted) && (!view.chosen || name === view.chosen.name),
  );
  const body = element("events").tBodies[0];
  body.replaceChildren();
  for (const [time, vehicle, kind, reason] of matching.slice(0, shown)) {
    const row = body.insertRow();
    Object.assign(row, { className: kind, tabIndex: 0 });
    Object.assign(row.dataset, { time, vehicle });
    for (const text of [time.toFixed(2), vehicle, kind.replace("_", " "), reason]) {
      row.insertCell().textContent = text;
    }
  }
  const whose = view.chosen ? ` for ${view.chosen.name}` : "";
  const rest = data.eventCount > data.events.length ? `; events.csv has all ${data.eventCount}` : "";
  element("event-count").textContent = `${matching.length}${whose}${rest}`;
  element("more-events").hidden = matching.length <= shown;
}

function openRow(event) {
  const row = event.target.closest("tr[data-time]");
  if (!row || (event.type === "keydown" && event.key !== "Enter")) return;
  choose(row.dataset.vehicle, Number(row.dataset.time));
  element("charts").scrollIntoView();
}

function openPoint({ points: [{ customdata, pointIndex }] }) {
  if (!customdata) return;
  const { name, time, first } = customdata;
  choose(name, first === undefined ? time : carNamed.get(name).t[pointIndex - first]);
}

async function startCharts() {
  Object.assign(element("time"), { min: runStart, max: runEnd });
  const middle = cars[Math.floor(Math.min(cars.length, 20) / 2)];
  await show(data.violations[0]?.[0] ?? middle.crossed ?? middle.start, true);
  element("distance").append(cursor);
  element("distance").on("plotly_afterplot", placeCursor);
  await drawWholeRun();
  for (const chart of document.querySelectorAll(".chart")) chart.on("plotly_click", openPoint);
  element("play").onclick = play;
  element("time").oninput = (event) => show(Number(event.target.value));
  element("window").onchange = () => show(view.time, true);
  element("whole-site").onchange = () => show(view.time);
  element("vehicle").onchange = (event) => choose(event.target.value.trim());
  element("vehicle").oninput = (event) => event.target.value || choose("");
  for (const type of ["click", "keydown"]) document.addEventListener(type, openRow);
  if (data.stride > 1) {
    element("thinning").textContent =
      `Lines show one sample in ${data.stride}, and each car's extremes. Gaps and solve times show ` +
      "the worst of each stretch. The verdict and trace.csv use every sample.";
  }
}

for (const kind of new Set(data.events.map(([, , kind]) => kind))) {
  element("event-kind").add(new Option(kind.replace("_", " "), kind));
}
element("event-kind").onchange = () => listEvents();
element("more-events").onclick = () => listEvents(eventsShown + EVENTS_PER_PAGE);
listEvents();
element("charts").hidden = !cars.length;
if (cars.length) await startCharts();
document.body.dataset.ready = "true";
