// Asks for frames, shows them, and says at once when they stop coming.

const FRAME_MS = 100;
const LOST_MS = 1000;
const GIVE_UP_MS = 3000;
let site;
let newest;
let freshAt = performance.now();

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function get(name) {
  const response = await fetch(`api/${name}`, { headers: authorization(), signal: AbortSignal.timeout(GIVE_UP_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

function announce(headline, detail, tone) {
  write(element("headline"), headline);
  write(element("detail"), detail);
  element("banner").className = tone;
  document.body.className = tone === "lost" ? "lost" : "";
  document.title = `HRCS: ${headline}`;
}

// The controls stay as they were: a stop is always worth trying.
function showLoss() {
  if (newest?.playback?.outcome) return;
  const seconds = Math.round((performance.now() - freshAt) / 1000);
  announce("No data: this page is not live", `Nothing for ${seconds} s. The cars may be moving.`, "lost");
  const cars = (newest?.cars ?? []).map((car) => ({ ...car, live: false, state: "unknown", radioAge: null }));
  if (newest) show({ ...newest, cars });
}

function show(frame) {
  newest = frame;
  listAlarms(frame.alarms);
  listCars(site, frame, element("chosen").value);
  offerCars(frame.cars);
  showControls(frame);
  drawSite(site, frame, element("chosen").value);
  drawTrails(site, frame);
  drawLegend(site);
  document.body.dataset.painted = Number(document.body.dataset.painted ?? 0) + 1;
}

function showFresh(frame) {
  const { playback: run, time, confirmation } = frame;
  const about = run
    ? `Simulation at ${time.toFixed(2)} s${run.paused ? ", paused" : ""}; ${run.finished} of ${run.listed} cars finished`
    : `${frame.cars.filter((car) => car.live).length} cars live`;
  if (run?.outcome) announce("The run is over", run.outcome, "over");
  else announce(frame.headline, `${confirmation} ${about}; assurance: ${site.assurance}.`.trim(), frame.tone);
  extendTrails(frame);
  show(frame);
}

async function poll() {
  for (;;) {
    const askedAt = performance.now();
    try {
      site ??= await get("site");
      const frame = await get("frame");
      if (frame.session !== site.session) return location.reload();
      // Counted from the asking, so that an answer which was long on its way is not fresh.
      freshAt = askedAt - 1000 * frame.age;
      if (performance.now() - freshAt < LOST_MS || frame.playback?.outcome) showFresh(frame);
      else showControls(frame);
    } catch {
      if (newest?.playback?.outcome) return;
      showLoss();
    }
    await pause(askedAt + FRAME_MS - performance.now());
  }
}

const checkAge = () => performance.now() - freshAt >= LOST_MS && showLoss();
setInterval(checkAge, FRAME_MS);
document.addEventListener("visibilitychange", checkAge); // a hidden tab's timers sleep
window.onresize = element("zoom").oninput = () => newest && show(newest);
poll();
