// The buttons. Each names its order in `data-order`, and the cars that it takes in `data-for`.

const REPLY_SHOWN_MS = 3000;
const ORDER_WAIT_MS = 4000;
let replyTimer;

const authorization = () => ({
  Authorization: `Bearer ${encodeURIComponent(new URLSearchParams(location.hash.slice(1)).get("token"))}`,
});

// A failure stays until it is clicked or the next order is given.
function tell({ success, message }) {
  clearTimeout(replyTimer);
  Object.assign(element("reply"), { textContent: message, className: success ? "" : "failed", hidden: !message });
  if (success) replyTimer = setTimeout(() => (element("reply").hidden = true), REPLY_SHOWN_MS);
}

async function send(order, body = {}) {
  try {
    const request = { method: "POST", headers: authorization(), body: JSON.stringify(body) };
    const response = await fetch(`api/${order}`, { ...request, signal: AbortSignal.timeout(ORDER_WAIT_MS) });
    const { success, message } = await response.json();
    tell({ success, message: success ? message : `Not done: ${message}` });
  } catch {
    tell({ success: false, message: `The console did not answer, so "${order}" may not have been done.` });
  }
}

// The browser's own `confirm` would freeze the page, and the stop button with it.
function ask(question, act) {
  element("reply").hidden = true;
  element("question").firstChild.textContent = question;
  element("question").hidden = false;
  element("yes").onclick = () => {
    element("question").hidden = true;
    act();
  };
}

function press(button) {
  const { order, question, for: takes } = button.dataset;
  const car = takes && element("chosen").value;
  const body = { vehicle_ids: car ? [car] : [] };
  if (button.closest("#faults")) body.value = Number(element("duration").value);
  element("question").hidden = true;
  if (question) ask(question.replace("{}", () => car || "all cars"), () => send(order, body));
  else send(order, body);
}

function choose(id) {
  element("chosen").value = id;
  for (const button of document.querySelectorAll('[data-for="one"]')) button.disabled = !id;
}

let speedShown;

function showControls({ mayAct, playback, starting }) {
  for (const group of document.querySelectorAll("fieldset")) group.disabled = !mayAct || !!playback?.outcome;
  element("view-only").hidden = mayAct;
  element("declare-empty").hidden = !starting;
  element("playback").hidden = element("faults").hidden = !playback;
  if (!playback) return;
  write(element("pause"), playback.paused ? "Play" : "Pause");
  element("pause").dataset.order = playback.paused ? "play" : "pause";
  if (playback.speed !== speedShown) {
    const [list, speed] = [element("speed"), String(playback.speed)];
    if (![...list.options].some((option) => option.value === speed)) list.add(new Option(speed));
    [list.value, speedShown] = [speed, playback.speed];
  }
}

for (const button of document.querySelectorAll("[data-order]")) button.onclick = () => press(button);
element("no").onclick = () => (element("question").hidden = true);
element("reply").onclick = () => (element("reply").hidden = true);
element("speed").onchange = (event) => send("speed", { value: Number(event.target.value) });
element("chosen").onchange = (event) => choose(event.target.value);
element("cars").onpointerdown = (event) => {
  const row = event.target.closest("tr[data-car]");
  if (row) choose(row.dataset.car);
};
choose("");
element("latches").disabled = !location.hash; // a stop need not wait for the first frame
