// Shows the values under the pointer, and zooms to a stretch of time that is dragged out.

const SHORTEST_DRAG = 8; // pixels

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const make = (tag, className, ...children) => {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
};

function perCent(axes, event) {
  const box = axes.getBoundingClientRect();
  return Math.min(Math.max((100 * (event.clientX - box.left)) / box.width, 0), 100);
}

function showReading(event) {
  all(".reading, .cursor").forEach((each) => each.remove());
  const axes = event.target.closest?.("[data-readings]");
  if (!axes) return;
  const at = perCent(axes, event);
  const { labels, rows } = (axes.readings ??= JSON.parse(axes.dataset.readings));
  const [x, heading, ...values] = rows.reduce((a, b) => (Math.abs(b[0] - at) < Math.abs(a[0] - at) ? b : a));
  const flags = all(".flag", axes).filter((flag) => Math.abs(parseFloat(flag.getAttribute("x")) - at) < 2);
  const reading = make(
    "div",
    "reading",
    make("b", "", heading),
    ...labels.map((label, index) => make("p", "", make("span", "", label), make("span", "value", values[index]))),
    ...flags.map((flag) => make("p", "entry-text", flag.textContent)),
  );
  reading.style[at > 50 ? "left" : "right"] = 0;
  axes.append(reading);
  for (const other of all("[data-readings]")) {
    if (other.dataset.start !== axes.dataset.start || other.dataset.end !== axes.dataset.end) continue;
    other.appendChild(make("div", "cursor")).style.left = `${x}%`;
  }
}

let drag = null;

function endDrag() {
  drag?.shade.remove();
  drag = null;
}

document.addEventListener("pointerdown", (event) => {
  showReading(event);
  const axes = event.target.closest?.("[data-start]");
  if (axes && event.button === 0) {
    drag = { axes, from: perCent(axes, event), x: event.clientX, shade: axes.appendChild(make("div", "selection")) };
  }
});

document.addEventListener("pointermove", (event) => {
  showReading(event);
  if (!drag) return;
  const to = perCent(drag.axes, event);
  drag.shade.style.left = `${Math.min(drag.from, to)}%`;
  drag.shade.style.width = `${Math.abs(to - drag.from)}%`;
});

document.addEventListener("pointerup", (event) => {
  if (drag && Math.abs(event.clientX - drag.x) >= SHORTEST_DRAG) {
    const [start, end] = [drag.axes.dataset.start, drag.axes.dataset.end].map(Number);
    const [from, to] = [drag.from, perCent(drag.axes, event)]
      .map((share) => Math.floor(start + ((end - start) * share) / 100))
      .sort((a, b) => a - b);
    const spelt = (time) => new Date(1000 * time).toISOString().replace(".000", "");
    const query = new URLSearchParams(location.search);
    query.delete("period");
    query.set("from", spelt(from));
    query.set("to", spelt(to + 1));
    document.dispatchEvent(new CustomEvent("go", { detail: `?${query}` }));
  }
  endDrag();
});

document.addEventListener("pointercancel", endDrag);
