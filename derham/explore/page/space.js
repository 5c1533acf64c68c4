// A solid or a surface in space, turned by plotly.

import { ARROWS } from "./gestures.js";
import { FIELD, LINES, MARKS, shade } from "./styles.js";

const HOME = { eye: { x: 0.85, y: -1.6, z: 0.85 }, center: { x: 0, y: 0, z: 0 }, up: { x: 0, y: 0, z: 1 } };
const SIZE = 0.72; // the radius that fills the view from there
const DASH = 0.06;
const LIGHT = { ambient: 0.86, diffuse: 0.2, specular: 0, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };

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

/** plotly's own dashes fail on short lines. So here each side has at least one gap. */
function edges(points, layer, color, width, dashed = false) {
  const sides = [...bytes(layer.outer).entries()].filter(([, outer]) => outer).map(([n]) => n);
  const next = (n) => n - (n % 4) + ((n + 1) % 4);
  const length = (n) => Math.hypot(...Object.values(points).map((values) => values[next(n)] - values[n]));
  const along = (values) => sides.flatMap((n) => {
    const [count, gap] = dashed ? [Math.ceil(length(n) / DASH), 0.2] : [1, 0];
    const at = (share) => values[n] + (share / count) * (values[next(n)] - values[n]);
    return Array.from({ length: count }, (_, k) => [at(k + gap), at(k + 1 - gap), null]).flat();
  });
  const [x, y, z] = [points.x, points.y, points.z].map(along);
  return { type: "scatter3d", mode: "lines", x, y, z, line: { color, width }, hoverinfo: "skip" };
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
    return [faces(points, { ...colours, hoverinfo: "none" }), ...(layer.ruled ? [outline(LINES, 1.5)] : [])];
  }
  const { colour, width, dash } = MARKS[layer.role];
  return [outline(colour, 1.5 * width, Boolean(dash))];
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
    const piece = this.hovered >> 1; // where faces have the colours, plotly counts triangles
    this.page.paintAt([...this.at.slice(3 * piece, 3 * piece + 3)]);
  }

  async show({ layers, tags }, scene) {
    await (this.library ??= load("plotly.js"));
    if (scene.name !== this.name) Object.assign(this, { name: scene.name, camera: HOME });
    const picked = layers.find((layer) => layer.at);
    this.at = picked && new Float64Array(bytes(picked.at).buffer);
    this.tags = tags;
    // Text here is markup to plotly, so it is only ever a number.
    const annotations = tags.map(({ fault, spurious, at: [x, y, z] }, n) => {
      const color = spurious ? MARKS.spurious.colour : "#8a5200";
      const look = { font: { color }, bgcolor: "#ffffff", bordercolor: color, arrowcolor: color, borderwidth: 2, borderpad: 3 };
      const arrow = { ax: 50 * Math.cos(2.4 * n - 0.8), ay: 50 * Math.sin(2.4 * n - 0.8), arrowwidth: 1.5, arrowhead: 6 };
      return { x, y, z, text: `${fault + 1}`, captureevents: true, ...arrow, ...look };
    });
    const axis = () => ({ visible: false, showspikes: false, range: [-1.1, 1.1] });
    const side = 2.2 * SIZE;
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
    this.element.on("plotly_clickannotation", ({ index }) => this.page.choose(this.tags[index].fault));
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

  /** Show everything, or close in on the chosen fault, from the same side. Nearer, plotly would cut it off. */
  fit(chosen = false) {
    const { at, radius } = (chosen && this.tags?.[0]) || { at: [0, 0, 0], radius: 1 };
    const [x, y, z] = at.map((part) => part * SIZE);
    const distance = Math.hypot(...Object.values(HOME.eye)) * Math.min(Math.max(2 * radius, 0.02), 1);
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
