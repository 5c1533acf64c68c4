// A solid or a surface in space, turned by plotly.

import { ARROWS } from "./gestures.js";
import { FIELD, LINES, MARKS, shade } from "./styles.js";

const HOME = { eye: { x: 1.45, y: -1.05, z: 0.95 }, center: { x: 0, y: 0, z: 0 }, up: { x: 0, y: 0, z: 1 } };
const LIGHT = { ambient: 0.8, diffuse: 0.3, specular: 0, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };

const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

function coordinates(layer) {
  const numbers = new Float32Array(bytes(layer.corners).buffer);
  const [x, y, z] = [0, 1, 2].map((n) => numbers.filter((_, at) => at % 3 === n));
  return { x, y, z };
}

/** Two triangles for each four corners. */
function faces(points, style) {
  const corner = (offset) => Uint32Array.from({ length: points.x.length / 2 }, (_, n) => 4 * (n >> 1) + offset(n % 2));
  const triangles = { i: corner(() => 0), j: corner((second) => 1 + second), k: corner((second) => 2 + second) };
  return { type: "mesh3d", ...points, ...triangles, flatshading: true, lighting: LIGHT, hoverinfo: "skip", ...style };
}

function edges(points, layer, color, width, dash) {
  const sides = [...bytes(layer.outer).entries()].filter(([, outer]) => outer).map(([n]) => n);
  const along = (values) => sides.flatMap((n) => [values[n], values[n - (n % 4) + ((n + 1) % 4)], null]);
  const [x, y, z] = [points.x, points.y, points.z].map(along);
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color, width, dash }, hoverinfo: "skip" };
}

function traces(layer, scene) {
  const points = coordinates(layer);
  const outline = (...style) => edges(points, layer, ...style);
  if (!points.x.length) return [];
  if (layer.role === "boundary") return [faces(points, { color: "#8794a1", opacity: 0.1 }), outline("#8794a1", 2)];
  if (layer.role === "slice") return [faces(points, { color: "#ffe14d", opacity: 0.3 }), outline("#1c2630", 3)];
  if (layer.role === "region") {
    const opaque = layer.level === scene.levels - 1 && !scene.explanation;
    const ruled = layer.ruled && layer.level === scene.levels - 1;
    return [faces(points, { color: shade(layer.level), opacity: opaque ? 1 : 0.35 }), ...(ruled ? [outline(LINES, 1)] : [])];
  }
  if (layer.role === "cells") {
    const values = [...new Float32Array(bytes(layer.values).buffer)].flatMap((value) => [value, value]);
    const colours = scene.field
      ? { intensity: values, intensitymode: "cell", colorscale: [[0, shade(0)], [1, FIELD]], showscale: false }
      : { facecolor: values.map(shade) };
    return [faces(points, { ...colours, hoverinfo: "none" }), outline(LINES, 1.5)];
  }
  const { colour, width, dash } = MARKS[layer.role];
  return [outline(colour, 2 * width + 1, dash && "dash")];
}

function load(source) {
  return new Promise((onload, onerror) => {
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload, onerror }));
  });
}

export class Space {
  /** The `page` has `paintAt(point)`, `choose(fault)` and `say(text)`. */
  constructor(element, page) {
    Object.assign(this, { element, page, camera: HOME });
    new ResizeObserver(() => this.drawn && element.clientWidth && Plotly.Plots.resize(element)).observe(element);
    element.onkeydown = (event) => {
      const action = ARROWS[event.key] ? () => this.turn(...ARROWS[event.key])
        : { "+": () => this.magnify(1.4), "=": () => this.magnify(1.4), "-": () => this.magnify(1 / 1.4), 0: () => this.fit() }[event.key];
      if (!action || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      action();
    };
    // plotly's own click also fires as a turn begins.
    element.addEventListener("pointerdown", (event) => (this.pressed = event), true);
    element.addEventListener("pointerup", (event) => {
      const still = Math.hypot(event.x - this.pressed?.x, event.y - this.pressed?.y) < 4;
      if (still && !event.button && event.target.tagName === "CANVAS") this.click();
    }, true);
  }

  click() {
    if (this.hovered === undefined) return;
    if (!this.at) return this.page.say("These cells are too many to pick in 3D. Edit them in the parameters.");
    const piece = this.hovered >> 2;
    this.page.paintAt([...this.at.slice(3 * piece, 3 * piece + 3)]);
  }

  async show({ extent, layers, tags }, scene, chosen) {
    await (this.library ??= load("plotly.js"));
    if (scene.name !== this.name) Object.assign(this, { name: scene.name, camera: HOME });
    const picked = layers.find((layer) => layer.at);
    this.at = picked && new Float64Array(bytes(picked.at).buffer);
    this.tags = tags;
    // Text here is markup to plotly, so it is only ever a number.
    const annotations = tags.map(([x, y, z], fault) => {
      const color = scene.faults[fault].spurious ? MARKS.spurious.colour : "#8a5200";
      const visible = chosen === null ? fault < 12 : fault === chosen;
      const look = { font: { color }, bgcolor: "#ffffff", bordercolor: color, arrowcolor: color, borderwidth: 2, borderpad: 3 };
      const angle = 2.4 * fault - 0.8;
      return { x, y, z, text: `${fault + 1}`, visible, captureevents: true, ax: 36 * Math.cos(angle), ay: 36 * Math.sin(angle), ...look };
    });
    const axis = () => ({ visible: false, showspikes: false, range: [-0.55, 0.55] });
    const side = 1.9 / Math.hypot(...extent);
    this.unit = side / 1.1;
    const view = { aspectmode: "manual", aspectratio: { x: side, y: side, z: side }, camera: structuredClone(this.camera) };
    const layout = {
      scene: { xaxis: axis(), yaxis: axis(), zaxis: axis(), annotations, dragmode: "turntable", ...view },
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
    };
    await Plotly.react(this.element, layers.flatMap((layer) => traces(layer, scene)), layout, { displayModeBar: false });
    if (this.drawn) return;
    this.drawn = true;
    this.element.on("plotly_hover", ({ points }) => (this.hovered = points[0].pointNumber));
    this.element.on("plotly_unhover", () => (this.hovered = undefined));
    this.element.on("plotly_clickannotation", ({ index }) => this.page.choose(index));
    this.element.on("plotly_relayout", (change) => (this.camera = structuredClone(change["scene.camera"] ?? this.camera)));
  }

  /** Look at a centre from an offset. */
  look(center, [x, y, z]) {
    this.camera = { ...HOME, center, eye: { x: center.x + x, y: center.y + y, z: center.z + z } };
    if (this.drawn) Plotly.relayout(this.element, { "scene.camera": structuredClone(this.camera) });
  }

  get offset() {
    return [..."xyz"].map((axis) => this.camera.eye[axis] - this.camera.center[axis]);
  }

  turn(right, up) {
    const [x, y, z] = this.offset;
    const distance = Math.hypot(x, y, z);
    const round = Math.atan2(y, x) - 0.2 * right;
    const tilt = Math.min(Math.max(Math.asin(z / distance) - 0.2 * up, -1.5), 1.5);
    const direction = [Math.cos(round) * Math.cos(tilt), Math.sin(round) * Math.cos(tilt), Math.sin(tilt)];
    this.look(this.camera.center, direction.map((part) => distance * part));
  }

  magnify(factor) {
    this.look(this.camera.center, this.offset.map((part) => part / factor));
  }

  /** Show everything, or close in on a fault, from the same side. */
  fit(fault) {
    const [x, y, z] = this.tags?.[fault]?.map((at) => at * this.unit) ?? [0, 0, 0];
    const distance = Math.hypot(...Object.values(HOME.eye)) * (fault === undefined ? 1 : 0.65);
    this.look({ x, y, z }, this.offset.map((part, _, all) => (part * distance) / Math.hypot(...all)));
  }

  async picture() {
    const image = new Image();
    const size = { width: this.element.clientWidth, height: this.element.clientHeight, scale: devicePixelRatio };
    image.src = await Plotly.toImage(this.element, size);
    await image.decode();
    return image;
  }
}
