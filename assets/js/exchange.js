// The tab's side of the exchange. One request is out at a time, so commands apply in order and none is lost.
import { clearErrors, showErrors, showNotice, showTooltip } from "./feedback.js";
import { morph } from "./morph.js";
import { drawSlot, slotSizes, slotStamps } from "./slots.js";

const BUSY_POLL_MS = 400;
const IDLE_POLL_MS = 1500;
const SLOW_MS = 600;
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const study = new URLSearchParams(location.search).get("study");

const regionStamps = {};
let workspace = null;
let queue = [];
let isOut = false;
let question = null;
let sentSizes = "";
let isPollDue = true;
let isHeld = false;
let pollTimer;

/** `origin` is the control or form that gets any error. A command replaces a waiting one of the same `key`. */
export function send(command, origin = null, key = null) {
  queue = [...queue.filter((each) => key === null || each.key !== key), { command, origin, key }];
  pump();
}

/** Ask for a tooltip, when nothing else is going on. Null withdraws the question. */
export function ask(command, point) {
  question = command && { command, point };
  if (command) pump();
  else showTooltip(null);
}

export function startExchange() {
  // Nothing moves under a pressed pointer. An open list swallows the release, so it holds nothing.
  addEventListener("pointerdown", (event) => hold(!event.target.closest("select")), true);
  for (const type of ["pointerup", "pointercancel", "blur"]) addEventListener(type, () => hold(false));
  addEventListener("pointermove", (event) => event.buttons || hold(false));
  for (const type of ["resize", "scroll", "toggle"]) addEventListener(type, () => pump(), true);
  document.addEventListener("visibilitychange", () => pump());
  prefersDark.addEventListener("change", () => poll());
  pump();
}

function hold(held) {
  if (isHeld && !held) setTimeout(pump); // after the gesture's own command
  isHeld = held;
}

function poll() {
  isPollDue = true;
  pump();
}

async function pump() {
  const sizes = slotSizes();
  const isResized = JSON.stringify(sizes) !== sentSizes && !isHeld;
  // Scripts wait for this, so it counts what is queued behind a poll too.
  if (queue.length || isResized) document.body.dataset.pending = true;
  else if (!isOut) document.body.dataset.pending = false;
  if (isOut) return;
  const refresh = isPollDue && !isHeld && !queue.length && (!document.hidden || !workspace);
  const redraws = queue.length > 0 || isResized || refresh;
  if (!redraws && (!question || isHeld)) return;
  isOut = true;
  try {
    await (redraws ? redraw(sizes, refresh) : answerQuestion());
  } finally {
    isOut = false;
    pump();
  }
}

async function redraw(sizes, refresh) {
  const entries = queue;
  [queue, sentSizes] = [[], JSON.stringify(sizes)];
  const slowTimer = setTimeout(() => document.body.classList.add("working"), SLOW_MS);
  const known = { ...regionStamps, ...slotStamps() };
  const reply = await post({ commands: entries.map((each) => each.command), sizes, known, refresh });
  try {
    if (reply.failure) showNotice(reply.failure, true);
    else if (entries.length || !isHeld) await apply(reply, entries);
    else sentSizes = ""; // dropped, so ask again on release
  } finally {
    clearTimeout(slowTimer);
    document.body.classList.remove("working");
    clearTimeout(pollTimer);
    isPollDue = false;
    pollTimer = setTimeout(poll, reply.busy || document.querySelector("[data-waiting]") ? BUSY_POLL_MS : IDLE_POLL_MS);
  }
}

async function answerQuestion() {
  const asked = question;
  const { tooltip } = await post({ commands: [asked.command], redraw: false });
  if (asked !== question) return; // the pointer has moved on
  question = null;
  showTooltip(tooltip, asked.point);
}

/** A study with no theme of its own takes the one last chosen in this tab, or else the system's. */
function isDarkUsual() {
  const chosen = sessionStorage.getItem("theme");
  return chosen ? chosen === "dark" : prefersDark.matches;
}

async function post(request) {
  const body = JSON.stringify({ study, workspace, prefers_dark: isDarkUsual(), ...request });
  try {
    return await (await fetch("/exchange", { method: "POST", headers: { "Content-Type": "application/json" }, body })).json();
  } catch {
    return { failure: "Tradespace has stopped. Your study is safe. Start it again, and this page goes on." };
  }
}

async function apply(reply, entries) {
  workspace = reply.workspace;
  document.title = reply.title;
  document.documentElement.dataset.theme = reply.theme;
  if (workspace.theme !== "system") sessionStorage.setItem("theme", workspace.theme);
  for (const [id, { stamp, html }] of Object.entries(reply.regions)) {
    morph(document.getElementById(id), html);
    regionStamps[id] = stamp;
  }
  document.querySelector("dialog:not([open])")?.showModal();
  entries.forEach(({ origin }, place) => settle(origin, reply.errors?.[place]));
  await Promise.all(Object.entries(reply.drawings).map(([id, drawing]) => drawSlot(id, drawing, send)));
  // Last, since scripts take a new count to mean that the views show it.
  for (const [id, count] of Object.entries(reply.counts)) {
    const element = document.getElementById(id);
    if (element.dataset.value !== String(count)) {
      element.textContent = count.toLocaleString("en-US");
      element.dataset.value = count;
    }
  }
  if (reply.notice) showNotice(reply.notice);
  if (reply.reveal) reveal(document.getElementById(reply.reveal));
  if (reply.download) Object.assign(document.createElement("a"), { href: reply.download, download: "" }).click();
  if (reply.visit) location.assign(reply.visit);
}

function settle(origin, errors) {
  if (origin) clearErrors(origin);
  if (errors) return showErrors(origin, errors);
  if (origin?.matches("form[data-clears]")) origin.reset();
  if (origin?.matches("form[data-closes]")) origin.closest("details.menu")?.removeAttribute("open");
}

function reveal(element) {
  element?.closest("details")?.setAttribute("open", "");
  element?.scrollIntoView({ block: "nearest" });
}
