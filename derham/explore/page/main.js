// The page's state, and what each control asks of the server. The mesh and its history live there.

import { $, fill, inTurn, make, offer, post, say } from "./dom.js";
import { Flat } from "./flat.js";
import { followKeys, followPointer } from "./gestures.js";
import { headline, showPanels } from "./panels.js";
import { Space } from "./space.js";

const HINT = "Click or drag to edit; hold Shift to pan.";
const NOTHING_CHOSEN = { fault: null, goal: null, field: null };
const tools = $("tools").elements;

let fixed; // what the server offers: examples and formats
let scene = null;
let revision;
let view = { ...NOTHING_CHOSEN, slice: null };
let inSpace = true; // which the second pane shows, where there is a choice
let aims = 0;
let edited = null; // the point at which the last stroke ended

const page = { tool: () => tools.tool.value, aim, paint, paintAt: (point) => edit("paint", stroke([point])), choose, say };
export const flats = ["chart", "mapped"].map((id) => new Flat($(id).querySelector("canvas"), id === "mapped"));
export const space = new Space($("space").querySelector("div"), page);

async function ask(action, value, asked = view) {
  try {
    const answer = await post({ action, value, view: asked, revision, frame: scene?.key });
    if (answer.notes.length) say(answer.notes.join("; "));
    return answer;
  } catch (error) {
    const state = await post({ action: "start" });
    if (state.revision !== revision) take(state, NOTHING_CHOSEN);
    else if (scene) showPanels(scene, view); // a refused control goes back
    throw error;
  }
}

function take(state, chosen) {
  revision = state.revision;
  $("undo").disabled = !state.undo;
  $("redo").disabled = !state.redo;
  const label = state.unsaved ? "Save •" : "Save";
  Object.assign($("save"), { hidden: !state.output, textContent: label, title: `Write ${state.output} (Ctrl+S)` });
  $("no-output").hidden = Boolean(state.output);
  for (const id of ["save", "download", "python"]) $(id).disabled = !(state.scene ?? scene);
  if (!state.scene) return;
  scene = { ...state.scene, frame: state.scene.frame ?? scene.frame };
  const { patch, normal, position } = scene.slice ?? {};
  view = { ...chosen, slice: scene.slice && { patch, normal, position } };
  document.querySelector("main").hidden = false;
  showPanels(scene, view);
  for (const flat of flats) flat.show(scene);
  aim([]);
  showPanes();
  if (scene.hasty) look(() => ({}), "faults");
}

function showPanes() {
  const canTurn = fixed.plotly && Boolean(window.WebGLRenderingContext) && hasWebGL();
  $("space").hidden = !scene.space || (scene.frame.mapped && !(inSpace && canTurn));
  $("mapped").hidden = !scene.frame.mapped || !$("space").hidden;
  $("to-space").hidden = !scene.space;
  $("to-mapped").hidden = !scene.frame.mapped;
  const lack = fixed.plotly ? "The 3D view needs WebGL, which this browser lacks." : "The 3D view needs plotly: pip install plotly, and start again.";
  $("to-space").onclick = () => (canTurn ? switchPane(true) : say(lack));
  if ($("space").hidden) return;
  if (!canTurn) Object.assign(space.element, { className: "note", textContent: lack });
  else inTurn(async () => scene.space && space.show(await ask("space"), scene), "space");
}

let webGL;
const hasWebGL = () => (webGL ??= Boolean(document.createElement("canvas").getContext("webgl")));

function switchPane(toSpace) {
  inSpace = toSpace;
  showPanes();
  $(toSpace ? "to-mapped" : "to-space").focus();
}

const edit = (action, value) => inTurn(async () => take(await ask(action, value), NOTHING_CHOSEN));

/** Change the view. `change` is called when its turn comes, so that it sees the edits before it. */
const look = (change, kind) => inTurn(async () => {
  const asked = { ...view, ...change() };
  take(await ask("show", null, asked), asked);
}, kind);

/** A place on a sheet as the server knows it: a patch, and all its parameters. */
function pointOf([slot, ...parameters]) {
  const { patch, normal, position } = scene.frame.sheets[slot];
  return [patch, ...(scene.slice ? parameters.toSpliced(normal, 0, position) : parameters)];
}

function stroke(points, tool = page.tool() === "merge" ? "merge" : "split") {
  return { points, tool, brush: tools.brush.value, level: tools.level.value || null };
}

function paint(places, tool) {
  edited = pointOf(places.at(-1));
  return edit("paint", stroke(places.map(pointOf), tool));
}

/** Show what a stroke through some places would touch. */
async function aim(places, keyed = false) {
  const [number, points, key] = [++aims, places.map(pointOf), scene.key];
  const target = points.length && await inTurn(() => key === scene.key && ask("target", stroke(points)), keyed ? null : "aim");
  if (number === aims) {
    const shown = target ? { ...target, keyed, rows: page.tool() === "pan" ? [] : target.rows } : null;
    for (const flat of flats) flat.aim(shown);
    $("pointer").textContent = target?.text ?? HINT;
  }
  return target || null;
}

/** Explain a fault and close in on it. The chosen one is let go. */
async function choose(fault) {
  await look(() => (fault === view.fault || fault === null ? { fault: null } : { fault, slice: view.slice && { normal: view.slice.normal } }));
  for (const flat of flats) flat.fit(scene.marks.chosen);
  await inTurn(() => space.fit(view.fault !== null)); // once it shows that fault
  $(`fault-${view.fault}`)?.scrollIntoView({ block: "nearest" });
  $("chosen").scrollIntoView({ block: "end" }); // in a narrow window, with the view above it
}

/** The new slice goes through what is chosen, or else through the last edit. */
function turnSlice(normal) {
  look(() => {
    const { patch } = view.slice;
    if (view.fault !== null || view.field !== null) return { slice: { normal } };
    return { slice: { patch, normal, position: edited?.[0] === patch ? edited[1 + normal] : null } };
  });
}

/** A solid is sliced where that field is strong. */
const drawField = (field) => look(() => (field === null ? { field } : { field, slice: view.slice && { normal: view.slice.normal } }));

function moveSlice(layer) {
  const { ends } = scene.slice;
  const n = Math.min(Math.max(layer, 0), ends.length - 2);
  look(() => ({ slice: { ...view.slice, position: (ends[n] + ends[n + 1]) / 2 } }), "slice");
}

const fileName = (suffix) => scene.name.replace(/^.*[/\\]/, "").replace(/\..*/, "") + suffix;

const download = (suffix) => inTurn(async () => {
  const { data } = await ask("download", suffix);
  offer(new Blob([Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0))]), fileName(suffix));
});

const save = () => inTurn(async () => {
  const state = await ask("save");
  take(state);
  say([`Saved ${state.output}`, ...state.notes].join("; "));
});

/** The views side by side, as they are on the screen. */
const snapshot = () => inTurn(async () => {
  const images = flats.map((flat) => flat.canvas).filter((canvas) => canvas.clientWidth);
  if (space.drawn && !$("space").hidden) images.push(await space.picture());
  const whole = new OffscreenCanvas(images.reduce((sum, image) => sum + image.width, 0), images[0].height);
  const context = Object.assign(whole.getContext("2d"), { fillStyle: "#ffffff" });
  context.fillRect(0, 0, whole.width, whole.height);
  images.forEach((image, n) => context.drawImage(image, n * images[0].width, 0));
  offer(await whole.convertToBlob(), fileName("-view.png"));
});

/** The cards come at once, and their pictures one by one while the gallery is open. */
async function openGallery() {
  for (const card of $("cards").children) {
    if (!$("gallery").open || card.drawn) continue;
    card.drawn = true;
    const shown = await post({ action: "thumbnail", value: card.value }).catch(() => null);
    if (!shown) return;
    new Flat(card.firstChild, true, true).show(shown);
    card.lastChild.textContent = `${headline(shown)[1]}${shown.slice ? "; a slice of a solid" : ""}`;
  }
}

function connectControls() {
  for (const [id, target] of [["chart", flats[0]], ["mapped", flats[1]], ["space", space]]) {
    const buttons = [["+", "Zoom in", () => target.magnify(1.6)], ["−", "Zoom out", () => target.magnify(1 / 1.6)], ["Fit", "Show all", () => target.fit()]];
    $(id).firstElementChild.append(...buttons.map(([text, title, onclick]) => make("button", { title, ariaLabel: title, onclick }, text)));
  }
  for (const flat of flats) {
    followPointer(flat, page);
    followKeys(flat, page);
  }
  for (const button of document.querySelectorAll("[data-opens]")) button.onclick = () => $(button.dataset.opens).showModal();
  for (const button of document.querySelectorAll("[data-goal]")) {
    button.onclick = async () => {
      await look(() => ({ goal: view.goal === button.dataset.goal ? null : button.dataset.goal }));
      $("preview").scrollIntoView({ block: "nearest" });
    };
  }
  for (const radio of tools.normal) {
    radio.onchange = () => turnSlice(Number(radio.value));
  }
  for (const form of [$("tools"), $("splines")]) form.onsubmit = (event) => event.preventDefault();
  $("examples").addEventListener("click", openGallery);
  $("to-mapped").onclick = () => switchPane(false);
  $("undo").onclick = () => edit("undo");
  $("redo").onclick = () => edit("redo");
  $("save").onclick = save;
  $("snapshot").onclick = snapshot;
  $("apply").onclick = () => edit("repair", view.goal);
  $("layer").oninput = () => moveSlice($("layer").valueAsNumber);
  $("patch").onchange = ({ target: { value } }) => look(() => ({ slice: { ...view.slice, patch: value } }));
  $("faults").onclick = ({ target }) => target.closest("button") && choose(Number(target.closest("button").value));
  $("let-go").onclick = () => choose(null);
  $("every-side").onclick = ({ target: { value } }) => value && edit("essential", value);
  $("draw-field").onclick = () => drawField(view.field === null ? 0 : null);
  $("field").onchange = ({ target: { value } }) => drawField(Number(value));
  $("degree").onchange = ({ target: { name, value } }) =>
    edit("degree", name === "all" ? value : scene.degree.map((_, n) => ("uvw"[n] === name ? value : null)));
  $("sides").onchange = () => edit("essential", [...$("sides").querySelectorAll(":checked")].map((input) => input.value));
  $("python").onclick = () => inTurn(async () => {
    $("source").value = (await ask("python")).code;
    $("code").showModal();
  });
  $("copy").onclick = () => {
    $("source").select();
    navigator.clipboard.writeText($("source").value).then(() => say("Copied"), () => say("Press Ctrl+C to copy it"));
  };
}

function onKey(event) {
  if (!scene || event.altKey || event.target.matches("select, [type=number]") || document.querySelector("dialog[open]")) return;
  const use = (control, value) => () => (control.value = value);
  const step = (by) => scene.slice && (() => moveSlice(($("layer").value = $("layer").valueAsNumber + by)));
  const actions = event.ctrlKey || event.metaKey
    ? { z: () => edit(event.shiftKey ? "redo" : "undo"), y: () => edit("redo"), s: $("save").hidden ? () => $("download").click() : save }
    : {
      s: use(tools.tool, "split"), m: use(tools.tool, "merge"), p: use(tools.tool, "pan"),
      b: use(tools.brush, tools.brush.value === "cell" ? "support" : "cell"),
      pageup: step(1), pagedown: step(-1), escape: () => view.fault !== null && choose(null),
    };
  const action = actions[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
}

inTurn(async () => {
  fixed = await post({ action: "start" });
  for (const kind of ["meshes", "pictures"]) {
    fill(kind, fixed[kind].map((suffix) => make("button", { value: suffix, onclick: () => download(suffix) }, suffix)));
  }
  fill("cards", Object.entries(fixed.examples).map(([name, text]) => {
    const onclick = () => {
      $("gallery").close();
      edit("example", name);
    };
    return make("button", { value: name, onclick }, make("canvas", {}), make("b", {}, name), make("span", {}, text), make("span", { className: "note" }));
  }));
  connectControls();
  document.onkeydown = onKey;
  take(fixed, NOTHING_CHOSEN);
  if (!scene) $("examples").click();
});
