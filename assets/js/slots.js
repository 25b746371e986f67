// A slot is where the server's drawing goes: a plotly figure, a 3D scene or a table.
import { morph } from "./morph.js";
import { paint } from "./painter.js";
import { Scene } from "./scene.js";

const NEAR_SIGHT_PX = 200;
const LEAST_PX = 40;

let loading;

/** Loaded on first use, since reading it takes longer than all the rest of starting the page. */
function plotly() {
  loading ??= new Promise((done, onerror) => {
    const onload = () => done(window.Plotly);
    document.head.append(Object.assign(document.createElement("script"), { src: "/plotly.min.js", onload, onerror }));
  });
  return loading;
}

const allSlots = () => [...document.querySelectorAll(".slot")];

/** Only slots in or near sight are drawn, so that many views cost no more than a few. */
export function slotSizes() {
  const sizes = {};
  for (const slot of allSlots().filter((each) => !each.closest("details:not([open])"))) {
    const { top, bottom, width, height } = slot.getBoundingClientRect();
    if (width >= LEAST_PX && height >= LEAST_PX && bottom > -NEAR_SIGHT_PX && top < innerHeight + NEAR_SIGHT_PX) {
      sizes[slot.dataset.slot] = [Math.floor(width), Math.floor(height)];
    }
  }
  return sizes;
}

export function slotStamps() {
  return Object.fromEntries(allSlots().map((slot) => [`slot ${slot.dataset.slot}`, slot.drawing?.stamp ?? ""]));
}

/** `send` takes any command that the drawing gives, as a 3D scene does when it is clicked. */
export async function drawSlot(id, drawing, send) {
  const slot = allSlots().find((each) => each.dataset.slot === id);
  if (!slot) return;
  const form = drawing.scene ? "scene" : drawing.layout ? "figure" : "html";
  if (slot.form !== form) prepare(slot, form, send);
  slot.drawing = drawing;
  if (form === "html") morph(slot, drawing.html);
  else if (form === "scene") slot.scene.show(drawing.scene);
  else {
    placeOverlay(slot, drawing);
    if (!drawing.interactive) return paint(slot.plot, drawing);
    // Not waited for: the first one must load plotly, and no brush depends on it.
    plotly().then((Plotly) => Plotly.react(slot.plot, slot.drawing.data, slot.drawing.layout, { displayModeBar: false, showTips: false }));
  }
}

function prepare(slot, form, send) {
  slot.form = form;
  slot.replaceChildren();
  if (form === "scene") slot.scene = new Scene(slot, send);
  if (form !== "figure") return;
  slot.innerHTML = '<div class="sheet"><div></div><div class="plot-area"></div><div></div><svg class="band"><path/></svg></div>';
  [slot.plot, slot.area, slot.handles] = slot.firstChild.children;
}

function placeOverlay(slot, { zones = [], handles = [], layout }) {
  Object.assign(slot.firstChild.style, { width: `${layout.width}px`, height: `${layout.height}px` });
  slot.area.hidden = !zones.length;
  if (!zones.length) return;
  const left = Math.max(Math.min(...zones.map((zone) => zone.left)), 0);
  const top = Math.min(...zones.map((zone) => zone.top));
  const right = Math.min(Math.max(...zones.map((zone) => zone.left + zone.width)), layout.width);
  const bottom = Math.max(...zones.map((zone) => zone.top + zone.height));
  slot.area.dataset.view = slot.dataset.kind;
  slot.area.style.cssText = `left:${left}px;top:${top}px;width:${right - left}px;height:${bottom - top}px`;
  slot.handles.replaceChildren(...handles.map(handleElement));
}

function handleElement(handle) {
  const element = Object.assign(document.createElement("div"), { handle, className: `handle ${handle.kind}` });
  element.title = handle.title ?? "Drag to move the attractor";
  element.style.cssText = `left:${handle.x}px;top:${handle.y}px`;
  return element;
}

export async function saveSlot(slot, format) {
  if (!slot.drawing || slot.form === "html") return;
  const { data, layout, interactive } = slot.drawing;
  const size = { width: layout?.width, height: layout?.height, scale: format === "png" ? 2 : 1 };
  const href =
    slot.form === "scene"
      ? slot.scene.canvas.toDataURL()
      : await (await plotly()).toImage(interactive ? slot.plot : structuredClone({ data, layout }), { format, ...size });
  const download = `${slot.dataset.kind ?? slot.dataset.slot}.${format}`;
  Object.assign(document.createElement("a"), { href, download }).click();
}
