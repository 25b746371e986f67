// A 3D scene on a plain canvas: turned by hand or keys, and drawn once or for each eye.
import { follow } from "./dragging.js";
import { drawLegend, drawSymbol } from "./symbols.js";

const EYE_RAD = 0.035;
const DISTANCE = 5; // in reaches of the scene
const LEAST_SPHERE_PX = 3.5;
const PICK_PX = 8;
const LINE_PX = 13;
const KEYS = {
  ArrowLeft: [0.1, 0, 1],
  ArrowRight: [-0.1, 0, 1],
  ArrowUp: [0, -0.1, 1],
  ArrowDown: [0, 0.1, 1],
  "+": [0, 0, 1.15],
  "-": [0, 0, 1 / 1.15],
};

export class Scene {
  /** `send` takes the command that a click on a design gives. */
  constructor(slot, send) {
    this.send = send;
    this.slot = slot;
    this.canvas = Object.assign(document.createElement("canvas"), { tabIndex: 0, ariaLabel: "3D view. Arrow keys turn it." });
    slot.append(this.canvas);
    this.canvas.addEventListener("pointerdown", (press) => this.onPress(press));
    this.canvas.addEventListener("dblclick", () => this.turn(0, 0, 1, this.home));
    this.canvas.addEventListener("keydown", (event) => {
      if (!KEYS[event.key]) return;
      event.preventDefault();
      this.turn(...KEYS[event.key]);
    });
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
      event.preventDefault();
      this.turn(0, 0, 0.998 ** event.deltaY);
    };
    this.canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  show(content) {
    this.content = content;
    this.home = { azimuth: content.azimuth, elevation: content.elevation, zoom: 1 };
    this.camera ??= this.home;
    this.draw();
  }

  turn(left, up, closer, from = this.camera) {
    const elevation = Math.min(Math.max(from.elevation + up, -Math.PI / 2), Math.PI / 2);
    this.camera = { azimuth: from.azimuth + left, elevation, zoom: Math.min(Math.max(from.zoom * closer, 0.3), 50) };
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  onPress(press) {
    const from = this.camera;
    follow(press, this.canvas, {
      move: (event) => this.turn((press.clientX - event.clientX) / 120, (event.clientY - press.clientY) / 120, 1, from),
      end: (event, hasMoved) => {
        const design = hasMoved ? null : this.designAt(event);
        const guides = document.body.dataset.using === "guide";
        if (design !== null) this.send({ do: "pick_design", design, guides, adds: event.shiftKey });
      },
    });
  }

  /** Of the dots under the pointer, the one drawn last. */
  designAt({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    const within = (reach) => this.drawn.findLast(({ x, y }) => Math.hypot(x - clientX + left, y - clientY + top) < reach);
    const dot = within(PICK_PX / 2) ?? within(PICK_PX);
    return dot ? dot.layer.designs[dot.index] : null;
  }

  draw() {
    const { canvas, content } = this;
    const [width, height] = [this.slot.clientWidth, this.slot.clientHeight];
    if (!width || !height) return;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.scale(devicePixelRatio, devicePixelRatio);
    const legend = () => {
      Object.assign(context, { textBaseline: "middle", font: `11px ${getComputedStyle(canvas).fontFamily}` });
      return drawLegend(context, content.legend, width, content.muted);
    };
    this.legendPx = Math.min(legend(), height / 2); // measured now, and drawn again over the scene
    this.drawn = [];
    if (content.stereo === "side") {
      this.drawEye(context, -EYE_RAD, 0, width / 2, height);
      this.drawEye(context, EYE_RAD, width / 2, width / 2, height);
    } else if (content.stereo === "anaglyph") {
      const [left, right] = [-EYE_RAD, EYE_RAD].map((eye) => {
        this.drawEye(context, eye, 0, width, height);
        return context.getImageData(0, 0, canvas.width, canvas.height);
      });
      context.putImageData(redCyan(left, right), 0, 0);
    } else this.drawEye(context, 0, 0, width, height);
    legend();
  }

  /** A function from a point to its pixel and its depth, which grows towards the viewer. */
  projection(eye, left, width, height) {
    const { azimuth, elevation, zoom } = this.camera;
    const { reach } = this.content;
    const [sinA, cosA, sinE, cosE] = [Math.sin(azimuth), Math.cos(azimuth), Math.sin(elevation), Math.cos(elevation)];
    const scale = (zoom * 0.47 * Math.min(width, height - this.legendPx)) / reach;
    return (points, index) => {
      const [x, y, z] = [points[3 * index], points[3 * index + 1], points[3 * index + 2]];
      const [right, forward] = [x * cosA + y * sinA, x * sinA - y * cosA];
      const depth = forward * cosE + z * sinE;
      const size = scale / (1 - depth / (DISTANCE * reach));
      const up = z * cosE - forward * sinE;
      return { x: left + width / 2 + size * (right - eye * depth), y: (height + this.legendPx) / 2 - size * up, depth, size };
    };
  }

  drawEye(context, eye, left, width, height) {
    const { lines, spheres, dots, labels, marks, paper, ink, muted } = this.content;
    const project = this.projection(eye, left, width, height);
    context.save();
    context.beginPath();
    context.rect(left, 0, width, height);
    context.clip();
    context.fillStyle = paper;
    context.fill();
    for (const line of lines) drawLine(context, line, project, (depth) => depth < 0);
    for (const { points, radius, color } of spheres) drawSphere(context, project(points, 0), radius, color);
    for (const line of lines) drawLine(context, line, project, (depth) => depth >= 0);
    const placed = dots.flatMap((layer) => layer.designs.map((_, index) => ({ ...project(layer.points, index), layer, index })));
    const mass = placed.filter((dot) => !dot.layer.onTop).sort((one, other) => one.depth - other.depth);
    const inOrder = mass.concat(placed.filter((dot) => dot.layer.onTop));
    for (const { x, y, layer, index } of inOrder) drawSymbol(context, x, y, layer, index);
    this.drawn = this.drawn.concat(inOrder);
    Object.assign(context, { globalAlpha: 1, textAlign: "center", textBaseline: "middle", strokeStyle: paper, lineWidth: 3 });
    const taken = [];
    for (const { points, text, heading } of labels) {
      context.font = `${heading ? 12 : 11}px ${getComputedStyle(this.canvas).fontFamily}`;
      const reach = context.measureText(text).width / 2 + 2;
      const { x: wanted, y } = project(points, 0);
      const x = Math.min(Math.max(wanted, left + reach), left + width - reach);
      if (taken.some((other) => overlap({ x, y, reach }, other))) continue;
      taken.push({ x, y, reach });
      context.fillStyle = heading ? ink : muted;
      context.strokeText(text, x, y);
      context.fillText(text, x, y);
    }
    context.fillStyle = ink;
    const inSight = marks
      .map((mark) => ({ ...mark, ...project(mark.points, 0) }))
      .filter(({ x, size }) => size > 0 && x >= left && x <= left + width);
    const dotted = inSight.filter((mark) => mark.dotted);
    for (const { x, y } of dotted) drawSymbol(context, x, y, { size: 5, color: ink });
    const path = inSight.length ? pixelsAlong(lines, project) : [];
    const room = { left, right: left + width, top: this.legendPx - 6, bottom: height };
    for (const mark of inSight) nameMark(context, mark, dotted, path, taken, room);
    context.restore();
  }
}

/** Its name goes where it covers no other name, no dot and the least of `path`. If there is no such side, it waits for a closer view. */
function nameMark(context, { text, x, y }, dots, path, taken, { left, right, top, bottom }) {
  const lines = text.split("\n");
  const reach = Math.max(...lines.map((line) => context.measureText(line).width)) / 2 + 2;
  const rise = ((lines.length - 1) * LINE_PX) / 2;
  const sides = [-1, 1].flatMap((down) => [1, -1].map((way) => ({ x: x + way * (reach + 2), y: y + down * (10 + rise), reach, rise })));
  const inside = sides.map((side) => ({ ...side, x: Math.min(Math.max(side.x, left + reach), right - reach) }));
  const hides = (side, dot) => Math.abs(dot.x - side.x) < reach && Math.abs(dot.y - side.y) < 7 + rise;
  const cost = (side) => (side.y - rise - 7 < top || side.y + rise + 7 > bottom ? path.length + 1 : path.filter((at) => hides(side, at)).length);
  const free = inside.filter((side) => !taken.some((other) => overlap(side, other)) && !dots.some((dot) => hides(side, dot)));
  const [place] = free.sort((one, other) => cost(one) - cost(other));
  if (!place) return;
  taken.push(place);
  lines.forEach((line, index) => {
    context.strokeText(line, place.x, place.y - rise + index * LINE_PX);
    context.fillText(line, place.x, place.y - rise + index * LINE_PX);
  });
}

const overlap = (one, other) =>
  Math.abs(other.x - one.x) < other.reach + one.reach && Math.abs(other.y - one.y) < 14 + (one.rise ?? 0) + (other.rise ?? 0);

/** Some pixels along the designs' own lines, which are wider than the others. */
function pixelsAlong(lines, project) {
  return lines
    .filter((line) => line.width > 1)
    .flatMap(({ points }) => {
      const count = Math.min(points.length / 3, 200);
      return Array.from({ length: count }, (_, step) => project(points, Math.floor((step * points.length) / (3 * count))));
    });
}

function drawLine(context, { points, gaps, color, width, paired, dashed }, project, isWanted) {
  const missing = new Set(gaps);
  let reached = -1;
  context.beginPath();
  for (let index = 1; 3 * index < points.length; index += paired ? 2 : 1) {
    const [from, to] = [project(points, index - 1), project(points, index)];
    if (!isWanted(from.depth + to.depth) || missing.has(index - 1) || missing.has(index)) continue;
    if (reached !== index - 1) context.moveTo(from.x, from.y);
    context.lineTo(to.x, to.y);
    reached = index;
  }
  Object.assign(context, { strokeStyle: color, lineWidth: width, lineCap: "round", lineJoin: "round" });
  context.setLineDash(dashed ? [4, 4] : []);
  context.stroke();
  context.setLineDash([]);
}

function drawSphere(context, { x, y, size }, radius, colour) {
  if (size <= 0) return; // behind the viewer
  const reach = Math.max(radius * size, LEAST_SPHERE_PX);
  const light = context.createRadialGradient(x - reach / 3, y - reach / 3, 0, x, y, reach);
  light.addColorStop(0, "#e8f2fb");
  light.addColorStop(1, colour);
  context.beginPath();
  context.arc(x, y, reach, 0, 2 * Math.PI);
  context.fillStyle = reach > LEAST_SPHERE_PX ? light : colour;
  context.fill();
}

/** Each eye gets brightness alone. A colour would be seen by one eye and not the other. */
function redCyan(left, right) {
  const brightness = ({ data }, at) => 0.3 * data[at] + 0.59 * data[at + 1] + 0.11 * data[at + 2];
  for (let at = 0; at < left.data.length; at += 4) {
    left.data[at] = brightness(left, at);
    left.data[at + 1] = left.data[at + 2] = brightness(right, at);
  }
  return left;
}
