// Keeps a page current, and says so when it cannot. The daemon draws everything.

const POLL_MS = 3000;
const PATIENCE_MS = 15000;
const GIVE_UP_MS = 30000;
const LARGEST_ZOOM = 8;

const find = (selector, within = document) => within.querySelector(selector);

// ---- Staying current

let lastContact = Date.now();
let failures = 0;
let asking = false;

async function refresh() {
  if (asking) return;
  asking = true;
  try {
    const asked = Date.now();
    const response = await fetch(location.origin + location.pathname + location.search, {
      headers: { "X-Shown": find("main")?.dataset.version ?? "" },
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    if (response.status === 401) location.reload(); // the login has ended
    if (!response.ok) throw new Error(response.statusText);
    show(new DOMParser().parseFromString(await response.text(), "text/html"));
    lastContact = asked;
    failures = 0;
  } catch {
    failures += 1;
  }
  asking = false;
  judgeContact();
}

function show(fresh) {
  const live = find("#live", fresh);
  if (!live) throw new Error("Something other than the daemon has answered");
  const focused = document.activeElement.closest("#live a")?.getAttribute("href");
  if (live.dataset.state !== find("#live").dataset.state) find("#announcer").textContent = fresh.title;
  find("#live").replaceWith(live);
  for (const link of live.querySelectorAll("a")) {
    if (link.getAttribute("href") === focused) link.focus({ preventScroll: true });
  }
  document.title = fresh.title;
  const main = find("main", fresh);
  if (main && main.dataset.version !== find("main").dataset.version) replaceMain(main);
}

function replaceMain(main) {
  const view = currentView();
  const search = find(".search input");
  const typing = search && search === document.activeElement;
  if (search) find(".search input", main)?.replaceWith(search);
  find("main").replaceWith(main);
  if (typing) search.focus({ preventScroll: true });
  if (view) setView(view);
}

function judgeContact() {
  // By the wall clock, which unlike a timer goes on while a laptop or a phone sleeps.
  const lost = failures > 1 || Math.abs(Date.now() - lastContact) > PATIENCE_MS;
  if (lost) document.title = "NO CONTACT · deformon";
  if (lost !== document.body.classList.contains("lost")) find("#announcer").textContent = document.title;
  document.body.classList.toggle("lost", lost);
}

function tick() {
  judgeContact();
  refresh();
}

setInterval(tick, POLL_MS);
document.addEventListener("refresh", refresh);
document.addEventListener("visibilitychange", tick);
addEventListener("pageshow", (event) => event.persisted && tick());

// ---- The plan: magnifying and panning

// Near an edge the view cannot centre on its aim, which is kept until the reader pans.
let aim = null;

function currentView() {
  const port = find(".viewport");
  if (!port) return null;
  if (aim?.left === port.scrollLeft && aim.top === port.scrollTop) return aim;
  const zoom = Number(port.parentElement.dataset.zoom);
  const x = (port.scrollLeft + port.clientWidth / 2) / port.scrollWidth;
  const y = (port.scrollTop + port.clientHeight / 2) / port.scrollHeight;
  return { zoom, x, y };
}

function setView({ zoom, x, y }) {
  const port = find(".viewport");
  if (!port) return;
  zoom = Math.min(Math.max(zoom, 1), LARGEST_ZOOM);
  port.parentElement.dataset.zoom = zoom;
  port.style.setProperty("--zoom", zoom);
  port.scrollTo(x * port.scrollWidth - port.clientWidth / 2, y * port.scrollHeight - port.clientHeight / 2);
  aim = { zoom, x, y, left: port.scrollLeft, top: port.scrollTop };
}

function zoomBy(factor) {
  const view = currentView();
  const moving = find(".sheet .hull") ?? find(".sheet .mark.moving");
  if (view.zoom === 1 && moving) {
    const [own, whole] = [moving, find(".viewport")].map((each) => each.getBoundingClientRect());
    view.x = (own.x + own.width / 2 - whole.x) / whole.width;
    view.y = (own.y + own.height / 2 - whole.y) / whole.height;
  }
  setView({ ...view, zoom: view.zoom * factor });
}

document.addEventListener("pointermove", (event) => {
  const port = event.target.closest?.(".viewport");
  if (port && event.pointerType === "mouse" && event.buttons === 1) {
    port.scrollBy(-event.movementX, -event.movementY);
  }
});

// ---- The charts: the values under the pointer

function showReading(event) {
  document.querySelectorAll(".reading, .cursor").forEach((each) => each.remove());
  const axes = event.target.closest?.("[data-readings]");
  if (!axes) return;
  const box = axes.getBoundingClientRect();
  const at = (100 * (event.clientX - box.left)) / box.width;
  axes.readings ??= JSON.parse(axes.dataset.readings);
  const [x, ...text] = axes.readings.rows.reduce((a, b) => (Math.abs(b[0] - at) < Math.abs(a[0] - at) ? b : a));
  const [cursor, reading] = ["cursor", "reading"].map((className) =>
    Object.assign(document.createElement("div"), { className }),
  );
  cursor.style.left = `${x}%`;
  reading.textContent = text.join(" · ");
  axes.append(cursor, reading);
}

document.addEventListener("pointermove", showReading);
document.addEventListener("pointerdown", showReading);

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-zoom-by]")) zoomBy(Number(target.dataset.zoomBy));
});
