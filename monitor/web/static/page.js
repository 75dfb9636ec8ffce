// Keeps a page current, and says so when it cannot. The daemon draws everything.

import "./charts.js";

const POLL_MS = 3000;
const PATIENCE_MS = 15000;
const GIVE_UP_MS = 30000;

const find = (selector, within = document) => within.querySelector(selector);
const here = () => location.origin + location.pathname + location.search;
const parsed = async (response) => new DOMParser().parseFromString(await response.text(), "text/html");

// ---- Staying current

let lastContact = Date.now();
let failures = 0;
let asking = false;

async function refresh() {
  if (asking) return;
  asking = true;
  try {
    const asked = Date.now();
    const address = here();
    const response = await fetch(address, {
      headers: { "X-Shown": find("main")?.dataset.version ?? "" },
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    if (response.status === 401) location.reload(); // the login has ended
    if (!response.ok) throw new Error(response.statusText);
    const fresh = await parsed(response);
    if (address === here()) show(fresh);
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
  if (main && main.dataset.version !== find("main").dataset.version) replaceMain(main, "[data-keep], form[id]:focus-within, details[open]");
}

// The elements that `kept` selects take the place of their fresh namesakes.
function replaceMain(main, kept) {
  const focused = document.activeElement;
  const [old, top] = [find("main"), scrollY];
  for (const element of old.querySelectorAll(kept)) {
    if (element.id) find(`#${element.id}`, main)?.replaceWith(element);
  }
  old.replaceWith(main);
  scrollTo(scrollX, top);
  if (focused.isConnected) focused.focus({ preventScroll: true });
  document.dispatchEvent(new Event("replaced"));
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

// ---- Another view of the same page, without losing the reader's place

async function showAddress() {
  const address = here();
  const focused = document.activeElement.closest("form[id]")?.id;
  find("main").setAttribute("aria-busy", "true");
  const response = await fetch(address).catch(() => null);
  const fresh = response?.ok && (await parsed(response));
  if (address !== here()) return;
  if (!response) return find("main").removeAttribute("data-version"); // a later poll brings it
  if (!fresh || !find("#live", fresh)) return location.reload(); // which explains what is wrong
  replaceMain(find("main", fresh), "[data-keep]");
  find("header").replaceWith(find("header", fresh)); // its links carry the period
  if (focused) find(`#${focused} :is(select, input:not([type="hidden"]))`)?.focus({ preventScroll: true });
}

function go(address) {
  history.pushState(null, "", new URL(address, location.href));
  showAddress();
}

async function share(link) {
  history.replaceState(null, "", new URL(link.getAttribute("href"), location.href));
  try {
    await navigator.clipboard.writeText(here());
    link.textContent = "Copied";
  } catch {
    link.textContent = "It is in the address bar"; // a page without TLS gets no clipboard
  }
}

document.addEventListener("go", ({ detail }) => go(detail));
addEventListener("popstate", () => find("main") && showAddress());

document.addEventListener("click", (event) => {
  const link = event.target.closest?.("a[data-go], a[data-share]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if ("share" in link.dataset) share(link);
  else go(link.getAttribute("href"));
});

document.addEventListener("submit", (event) => {
  if (!event.target.matches("[data-go]")) return;
  event.preventDefault();
  go(`?${new URLSearchParams(new FormData(event.target))}`);
});

document.addEventListener("input", (event) => {
  const isPicked = event.target.matches("#add-point input") && (event.inputType ?? "insertReplacementText") === "insertReplacementText";
  if (isPicked || event.target.matches("[data-go] select")) event.target.form.requestSubmit();
});
