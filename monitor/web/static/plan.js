// Pans and zooms the plan over the site's pictures, and plays a period back.
// The daemon draws the sheet, with places in per cent and symbols in pixels, so it only stretches.

import "./leaflet.js";

const { L } = window;
const FRAME_MS = 120;
const MOST_NAMED = 70;
const CLOSEST_ZOOM = 8; // doublings of the whole site's scale
const LETTER = { width: 7.5, height: 13 };
const CORNERS = [[8, -6], [-8, -6], [8, 15], [-8, 15]];

const find = (selector, within = document) => within.querySelector(selector);
const corners = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

let map = null;
let sheet = null;

// ---- The map

function createMap(element) {
  element.hidden = false;
  map = L.map(element, {
    crs: L.CRS.Simple,
    minZoom: -30,
    zoomSnap: 0,
    zoomAnimation: false,
    wheelPxPerZoomLevel: 40,
    scrollWheelZoom: false,
    attributionControl: false,
  });
  map.createPane("pictures").style.zIndex = 300;
  // The wheel scrolls the page until the reader takes hold of the plan.
  map.on("focus mousedown", () => map.scrollWheelZoom.enable());
  map.on("blur", () => map.scrollWheelZoom.disable());
  map.on("moveend", namePoints);
  element.addEventListener("click", (event) => event.detail && map.dragging.moved() && event.preventDefault(), true);
  if (!find(".plan.heights")) L.control.scale({ imperial: false }).addTo(map);
  addPictures(element.dataset.pictures).catch(() => tell(["The site's pictures could not be fetched."]));
}

async function addPictures(address) {
  if (!address) return;
  const { rasters, drawings, problems } = await (await ask(address)).json();
  for (const { url, bounds } of rasters) {
    L.imageOverlay(url, corners(bounds), { pane: "pictures", className: "picture" }).addTo(map);
  }
  const renderer = L.canvas({ pane: "pictures" });
  for (const lines of drawings) {
    const turned = lines.map((line) => line.map(([east, north]) => [north, east]));
    L.polyline(turned, { renderer, color: "#6b7685", weight: 1, interactive: false }).addTo(map);
  }
  tell(problems);
}

function tell(problems) {
  find("#picture-problems").textContent = problems.join(" ");
}

async function ask(address) {
  const response = await fetch(new URL(address, location.origin + location.pathname));
  if (!response.ok) throw new Error(response.statusText);
  return response;
}

// Moves the sheet that the daemon has drawn onto the map.
function laySheet() {
  const drawn = find("#plan .sheet");
  const isFirst = !sheet;
  find("#plan").classList.add("mapped");
  sheet?.remove();
  sheet = L.svgOverlay(drawn, corners(JSON.parse(drawn.dataset.bounds))).addTo(map);
  if (isFirst) showAll();
  namePoints();
}

function showAll() {
  map.setMinZoom(-30).fitBounds(sheet.getBounds(), { animate: false });
  map.setMinZoom(map.getZoom() - 3).setMaxZoom(map.getZoom() + CLOSEST_ZOOM);
}

function placeOf(point) {
  const [bounds, x, y] = [sheet.getBounds(), ...["x", "y"].map((axis) => parseFloat(point.getAttribute(axis)) / 100)];
  return L.latLng(
    bounds.getNorth() - y * (bounds.getNorth() - bounds.getSouth()),
    bounds.getWest() + x * (bounds.getEast() - bounds.getWest()),
  );
}

function showMoved() {
  const moved = [...sheet.getElement().querySelectorAll(".point:is(.moving, .vanished)")].map(placeOf);
  if (moved.length) map.fitBounds(moved, { padding: [90, 90], maxZoom: map.getMinZoom() + 6, animate: false });
}

// Slides a caption that the map's edge would cut back into view.
function keepWhole(caption, edges) {
  caption.removeAttribute("transform");
  const { left, right } = caption.getBoundingClientRect();
  if (right < edges.left || left > edges.right) return;
  const shift = Math.max(edges.left + 4 - left, 0) + Math.min(edges.right - 4 - right, 0);
  if (shift) caption.setAttribute("transform", `translate(${shift} -16)`);
}

// Names each point in view that has room for it, the gravest first.
function namePoints() {
  const drawn = sheet?.getElement();
  if (!drawn) return;
  drawn.querySelectorAll("text.name").forEach((name) => name.remove());
  const view = L.bounds([0, 0], map.getSize());
  const points = [...drawn.querySelectorAll(".point")]
    .map((point) => ({ point, at: map.latLngToContainerPoint(placeOf(point)) }))
    .filter(({ at }) => view.contains(at))
    .reverse();
  const area = map.getSize().x * map.getSize().y;
  drawn.classList.toggle("crowded", area / points.length < 1500);
  const origin = map.getContainer().getBoundingClientRect();
  drawn.querySelectorAll("text.block").forEach((caption) => keepWhole(caption, origin));
  const taken = [...drawn.querySelectorAll("text")]
    .map((text) => text.getBoundingClientRect())
    .map((box) => L.bounds([box.left - origin.x, box.top - origin.y], [box.right - origin.x, box.bottom - origin.y]));
  taken.push(...points.map(({ at }) => L.bounds(at.subtract([5, 5]), at.add([5, 5]))));
  const wanted = points.length <= MOST_NAMED ? points : points.filter(({ point }) => point.matches(".vanished, .lost"));
  for (const { point, at } of wanted.slice(0, MOST_NAMED)) {
    const width = LETTER.width * point.dataset.name.length;
    for (const [dx, dy] of CORNERS) {
      const box = L.bounds(at.add([dx, dy]), at.add([dx + Math.sign(dx) * width, dy - LETTER.height]));
      if (!view.contains(box) || taken.some((other) => other.overlaps(box))) continue;
      const name = L.SVG.create("text");
      Object.entries({ x: dx, y: dy, class: `label name ${dx < 0 ? "end" : ""}` }).forEach((each) => name.setAttribute(...each));
      name.textContent = point.dataset.name;
      find("a", point).append(name);
      taken.push(box);
      break;
    }
  }
}

// ---- Playing back

let playing = false;
let shownTime = null; // null for the newest epoch
let newest = null;
let fetching = null;

const frames = () => JSON.parse(find("#plan").dataset.frames);
const slider = () => find("#playback input");

function showFrame(markup, time) {
  find("#plan").replaceChildren(...markup.cloneNode(true).childNodes);
  shownTime = time;
  find("#plan").closest(".card").classList.toggle("past", time !== null);
  const when = find("#plan [data-when]").dataset.when;
  find("#playback output").textContent = when;
  slider().setAttribute("aria-valuetext", when);
  laySheet();
}

// Fetches one epoch at a time, until the one that the slider points at is shown.
function follow() {
  const catchUp = async () => {
    for (let time; (time = frames().slice(0, -1)[slider().value] ?? null) !== shownTime; ) {
      if (time === null) return showFrame(newest, null);
      const answer = await ask(`${find("#plan").dataset.frame}&at=${time}`);
      showFrame(new DOMParser().parseFromString(await answer.text(), "text/html").body, time);
    }
  };
  return (fetching ??= catchUp().catch(stopAtNewest).finally(() => (fetching = null)));
}

function stopAtNewest() {
  setPlaying(false);
  slider().value = slider().max;
  showFrame(newest, null);
}

function setPlaying(on) {
  playing = on;
  find("[data-play]").textContent = on ? "Pause" : "Play";
}

async function play() {
  setPlaying(!playing);
  if (playing && slider().value === slider().max) slider().value = 0;
  while (playing) {
    await Promise.all([follow(), new Promise((done) => setTimeout(done, FRAME_MS))]);
    if (slider().value === slider().max) setPlaying(false);
    if (playing) slider().stepUp();
  }
}

// ---- When the page is new, and whenever its body is

function start() {
  if (!find("#plan")) return;
  if (!map) createMap(find("#map"));
  map.invalidateSize();
  newest = find("#plan").cloneNode(true);
  const times = frames();
  const place = shownTime === null ? -1 : times.findIndex((time) => time >= shownTime);
  find("#playback").hidden = times.length < 2;
  slider().max = times.length - 1;
  slider().value = place < 0 ? slider().max : place;
  showFrame(newest, null);
  follow();
}

document.addEventListener("input", ({ target }) => target.matches("#playback input") && follow());
document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-play]")) play();
  if (target.matches("[data-newest]")) stopAtNewest();
  if (target.matches("[data-show-all]")) showAll();
  if (target.matches("[data-show-moved]")) showMoved();
});
document.addEventListener("replaced", start);
start();
