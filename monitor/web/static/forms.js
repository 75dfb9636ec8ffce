// Sends forms to the daemon as JSON, and opens the form of an operator's action in a dialog.

const GIVE_UP_MS = 30000;

const find = (selector, within = document) => within.querySelector(selector);
// An address that holds a password cannot be fetched, so the page's own is rebuilt without it.
const addressOf = (link) => new URL(link, location.origin + location.pathname);
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}${text.endsWith("?") ? "" : "."}`;

function fieldsOf(form, submitter) {
  const fields = {};
  for (const field of form.elements) {
    if (!field.name || (field.tagName === "BUTTON" && field !== submitter)) continue;
    const isTick = field.type === "checkbox";
    if (!("list" in field.dataset)) fields[field.name] = isTick ? field.checked : field.value;
    else if (isTick ? field.checked : field.value) (fields[field.name] ??= []).push(field.value);
  }
  return fields;
}

// Returns what the form should then say.
async function send(form, submitter) {
  const { token, ...fields } = fieldsOf(form, submitter);
  const headers = { "Content-Type": "application/json", "X-Requested-With": "deformon" };
  if (token) headers.Authorization = `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`;
  const response = await fetch(addressOf(form.dataset.post), {
    method: "POST",
    headers,
    body: JSON.stringify(fields),
    signal: AbortSignal.timeout(GIVE_UP_MS),
  });
  const answer = await response.json();
  if (response.status === 401 && token) {
    sessionStorage.removeItem("token");
    find(".token", form).hidden = false;
    return "Not done: that is not the daemon's token.";
  }
  if (!response.ok) return form.closest("dialog") ? `Not done: ${answer.error}` : sentence(answer.error);
  if (token) {
    sessionStorage.setItem("token", token);
    sessionStorage.setItem("who", fields.who);
  }
  if (response.status === 202) {
    submitter.remove();
    find("[data-close]", form).textContent = "Close";
    return "The daemon is busy. It has this queued, and will try it when it can.";
  }
  if (form.closest("dialog")) {
    form.closest("dialog").close();
    if (answer.text) tell(sentence(answer.text));
    document.dispatchEvent(new Event("refresh"));
  } else if ("then" in form.dataset) {
    location.assign(addressOf(form.dataset.then));
  } else {
    form.reset();
    tell(answer.outcome);
  }
  return "";
}

function tell(text) {
  find(".toast")?.remove();
  document.body.append(Object.assign(document.createElement("p"), { className: "toast", role: "status", textContent: text }));
}

document.addEventListener("submit", async (event) => {
  const { target: form, submitter } = event;
  if (!form.dataset.post) return;
  event.preventDefault();
  const outcome = find(".outcome", form);
  if (submitter.dataset.confirm && outcome.textContent !== submitter.dataset.confirm) {
    outcome.textContent = submitter.dataset.confirm;
    return;
  }
  submitter.disabled = true;
  outcome.textContent = await send(form, submitter).catch(
    () => "The daemon did not answer, so this may not have been recorded. Try again.",
  );
  submitter.disabled = false;
});

async function openForm(link) {
  const response = await fetch(addressOf(link), { signal: AbortSignal.timeout(GIVE_UP_MS) });
  if (!response.ok) return tell(sentence((await response.json()).error));
  const dialog = find("dialog");
  dialog.innerHTML = await response.text();
  const { who, token } = find("form", dialog).elements;
  if (token) {
    who.value = sessionStorage.getItem("who") ?? "";
    token.value = sessionStorage.getItem("token") ?? "";
    find(".token", dialog).hidden = token.value !== "";
  }
  dialog.showModal();
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-form]")) openForm(target.dataset.form).catch(() => tell("The daemon did not answer."));
  if (target.matches("[data-close]")) target.closest("dialog").close();
});

document.addEventListener("input", ({ target }) => {
  if (!target.matches("[data-filter]")) return;
  for (const tick of target.closest("fieldset").querySelectorAll("[type=checkbox]")) {
    tick.parentElement.hidden = !tick.checked && !tick.value.toLowerCase().includes(target.value.toLowerCase());
  }
});

// Enter in the search box must not carry out the action.
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("[data-filter]")) event.preventDefault();
});

// A token that the address brings lasts as long as the tab.
function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return;
  sessionStorage.setItem("token", decodeURIComponent(location.hash.slice("#token=".length)));
  history.replaceState(null, "", location.href.split("#")[0]);
}

addEventListener("hashchange", takeTokenFromAddress);
takeTokenFromAddress();
