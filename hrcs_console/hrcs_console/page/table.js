// The alarms and the table of cars. Names come over the radio, so they only ever become text.

const decimal = (number) => (number === null ? "–" : number.toFixed(1));

function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Elements are kept from frame to frame, since a click is lost if its element goes.
function fill(parent, items, tag, update) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, index) =>
    update(parent.children[index] ?? parent.appendChild(document.createElement(tag)), item, index),
  );
}

function listAlarms(alarms) {
  fill(element("alarms"), alarms, "li", (item, alarm) => {
    write(item, alarm.text);
    item.className = alarm.grave ? "grave" : "";
  });
}

function listCars(site, frame, chosen) {
  const alarmed = new Set(frame.alarms.map((alarm) => alarm.vehicle_id));
  fill(element("cars").tBodies[0], frame.cars, "tr", (row, car) => {
    const cells = [
      String(car.place ?? "–"),
      car.priority ? `${car.name} ★${car.priority}` : car.name,
      car.state,
      decimal(car.live ? car.speed : null),
      car.radioAge === null ? "–" : `${decimal(car.radioAge)} s`,
      car.waitsFor,
      car.confirmed ? "✓" : "not yet",
      car.route,
      car.reason,
    ];
    fill(row, cells, "td", write);
    row.cells[6].className = car.confirmed ? "" : "missing";
    row.title = car.reason;
    row.dataset.car = car.id;
    row.classList.toggle("chosen", car.id === chosen);
    row.classList.toggle("stale", !car.live);
    row.classList.toggle("alarm", alarmed.has(car.id));
    row.style.setProperty("--approach", car.pose ? approachColour(site, car.approach) : CLEAR);
  });
  element("cars").classList.toggle("ordered", frame.ordered);
  write(element("count"), `${frame.cars.length} ${frame.cars.length === 1 ? "car" : "cars"}; click one to choose it`);
}

// Every car that was ever heard stays on offer. If a choice vanished, "all" would take its place.
function offerCars(cars) {
  const offered = new Set([...element("chosen").options].map((option) => option.value));
  for (const { id, name } of cars) {
    if (!offered.has(id)) element("chosen").add(new Option(name, id));
    offered.add(id);
  }
}
