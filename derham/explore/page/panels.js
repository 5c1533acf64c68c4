// The words and controls round the views, filled from a scene.

import { $, fill, make } from "./dom.js";
import { below } from "./flat.js";
import { DEGREE, FIELD, LINES, MARKS, SIDES, shade, swatch } from "./styles.js";

const spaced = (number) => number.toLocaleString("en");
const options = (labels) => labels.map((label, value) => make("option", { value }, label));
const upTo = (count) => [...Array(count).keys()];

export function headline({ exact, guaranteed, conditions }) {
  if (!exact) return ["bad", "✗ Not exact"];
  if (guaranteed) return ["good", "✓ Exact and guaranteed"];
  return conditions ? ["fair", "✓ Exact, not guaranteed"] : ["good", "✓ Exact"];
}

function verdict(scene) {
  [$("verdict").className, $("headline").textContent] = headline(scene);
  $("sentence").textContent = `${scene.sentence} ${scene.reason}`;
  const row = (name, cells) => make("tr", {}, make("th", { scope: "row" }, name), ...cells);
  const numbers = (values) => values.map((value) => make("td", {}, spaced(value)));
  const betti = numbers(scene.betti);
  betti.forEach((cell, k) => Object.assign(cell, { id: `b${k}`, className: scene.betti[k] === scene.expected_betti[k] ? "" : "wrong" }));
  fill("numbers", [
    row("Forms", scene.dims.map((_, k) => make("th", { scope: "col" }, `k = ${k}`))),
    row("Dimension", numbers(scene.dims)),
    row("Betti", betti),
    row("Expected", numbers(scene.expected_betti)),
  ]);
  fill("warnings", scene.warnings.map((text) => make("li", {}, `Warning: ${text}`)));
}

function faults(scene, view) {
  $("problems").hidden = !scene.fault_count;
  fill("faults", scene.faults.map(({ text, spurious }, n) => {
    const number = make("b", { className: spurious ? "spurious" : "" }, n + 1);
    return make("li", {}, make("button", { id: `fault-${n}`, value: n, ariaPressed: n === view.fault }, number, text));
  }));
  $("chosen").hidden = view.fault === null;
  $("chosen-name").textContent = `Fault ${view.fault + 1}.`;
  $("explanation").textContent = scene.explanation;
  const more = scene.fault_count - scene.faults.length;
  $("more").textContent = more ? `${spaced(more)} more are marked. Zoom in to see their numbers.` : "";
  $("fields").hidden = !scene.spurious.length;
  $("draw-field").ariaPressed = view.field !== null;
  fill("field", options(scene.spurious.map(([k, n]) => `${k}-form ${n + 1}`)));
  Object.assign($("field"), { hidden: view.field === null || scene.spurious.length < 2, value: view.field });
}

function repairs(scene, view) {
  const needed = { guaranteed: scene.conditions && !(scene.guaranteed && scene.exact), exact: !scene.exact };
  $("repairs").hidden = !needed.guaranteed && !needed.exact;
  for (const button of $("repairs").querySelectorAll("[data-goal]")) {
    Object.assign(button, { hidden: !needed[button.dataset.goal], ariaPressed: button.dataset.goal === view.goal });
  }
  const { preview } = scene;
  $("preview").hidden = !preview;
  if (preview) {
    const cells = `${spaced(preview.added)} more cell${preview.added === 1 ? "" : "s"}`;
    const elsewhere = scene.marks.added.length ? "" : " None is in this slice.";
    $("added").textContent = `Splits ${cells}. The dimensions become ${preview.dims.map(spaced).join("; ")}.${elsewhere}`;
  }
}

function splines(scene) {
  // Where cells or patches differ, the range shows in grey until a number replaces it.
  const input = (name, [low, high]) => make("label", {}, `${name} `, make("input", {
    id: `degree-${name}`, name, type: "number", min: 1, max: 20, value: low === high ? low : "", placeholder: `${low}–${high}`,
  }));
  const all = [Math.min(...scene.degree.flat()), Math.max(...scene.degree.flat())];
  fill("degree", [input("all", all), ...scene.degree.map((range, n) => input("uvw"[n], range))]);
  $("boundary").hidden = !scene.sides.length;
  $("every-side").hidden = scene.sides.length < 3;
  fill("sides", scene.sides.map(([name, checked]) =>
    make("label", {}, make("input", { id: `side-${name}`, type: "checkbox", value: name, checked }), name)));
}

function tools({ levels, patches, slice }) {
  const level = $("level").value;
  fill("level", [make("option", { value: "" }, "as clicked"), ...options(upTo(levels))]);
  $("level").value = level < levels ? level : "";
  $("slice").hidden = !slice;
  $("chart-title").textContent = slice ? "Slice in parameters" : "Parameters";
  $("mapped-title").textContent = slice ? "Mapped slice" : "Mapped domain";
  if (!slice) return;
  const { ends, normal, position, patch } = slice;
  const where = `${"uvw"[normal]} = ${Number(position.toPrecision(6))}`;
  $("tools").elements.normal.value = normal;
  Object.assign($("layer"), { max: ends.length - 2, ariaValueText: where });
  if (!$("layer").matches(":active")) $("layer").value = below(ends, position) - !ends.includes(position);
  $("position").textContent = where;
  $("of-patch").hidden = patches < 2;
  fill("patch", options(upTo(patches)));
  $("patch").value = patch;
}

function legend(scene) {
  const entry = (style, isSide) => make("li", {}, swatch(style, isSide), style.label);
  const box = (colour, label) => entry({ fill: colour, colour: LINES, width: 0.7, label });
  const marks = { ...scene.marks, folds: scene.frame.folds };
  const sides = new Set(scene.frame.sheets.flatMap((sheet) => sheet.sides.map((side) => side.kind)));
  fill("legend", [
    ...upTo(Math.min(scene.levels, 5)).map((n) => box(shade(n), n && n + 4 < scene.levels ? `level ${n}, ${n + 4}, …` : scene.level_names[n])),
    ...Object.keys(SIDES).filter((kind) => sides.has(kind) && SIDES[kind].label).map((kind) => entry(SIDES[kind], true)),
    ...(scene.frame.sheets.some(({ degrees }) => degrees.flat().length) ? [entry(DEGREE, true)] : []),
    ...Object.keys(MARKS).filter((name) => marks[name].length).map((name) => entry(MARKS[name])),
    ...(scene.field ? [box(FIELD, `magnitude of the field, up to ${scene.field.peak.toPrecision(3)} here`)] : []),
  ]);
}

export function showPanels(scene, view) {
  document.title = `${scene.name} · derham`;
  $("name").textContent = scene.name;
  $("description").textContent = `${scene.description}; ${spaced(scene.count)} cells in all`;
  for (const part of [verdict, faults, repairs, splines, tools, legend]) part(scene, view);
}
