// The pointer and the keys on a flat view. A place is a sheet's number and two parameters.

import { middle } from "./sheet.js";

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const STEP = 3; // pixels between the places of a stroke

/** The `page` has `tool()`, `aim(places, keyed)`, `paint(places, tool)` and `choose(fault)`. */
export function followPointer(view, page) {
  const { canvas } = view;
  let last = null; // the pixel, while a button is down
  let stroke = null; // the places so far, unless the drag pans
  const pixelOf = (event) => [event.offsetX, event.offsetY];

  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onpointerdown = (event) => {
    const fault = view.tagAt(pixelOf(event));
    if (fault !== undefined) return page.choose(fault);
    canvas.setPointerCapture(event.pointerId);
    last = pixelOf(event);
    stroke = event.button || event.shiftKey || page.tool() === "pan" ? null : [view.locate(last)].filter(Boolean);
  };
  canvas.onpointermove = (event) => {
    const pixel = pixelOf(event);
    if (!last) {
      const onTag = view.tagAt(pixel) !== undefined;
      canvas.style.cursor = onTag ? "pointer" : page.tool() === "pan" ? "grab" : "crosshair";
      return page.aim(onTag ? [] : [view.locate(pixel)].filter(Boolean));
    }
    const move = pixel.map((at, n) => at - last[n]);
    const steps = Math.floor(Math.hypot(...move) / STEP);
    if (!stroke) view.pan(...move);
    else if (!steps) return; // a click may tremble
    for (let step = 1; stroke && step <= steps; step++) {
      stroke.push(...[view.locate(last.map((at, n) => at + (move[n] * step) / steps))].filter(Boolean));
    }
    last = pixel;
    page.aim(stroke ?? []);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (stroke?.length && event.type === "pointerup") page.paint(stroke);
    last = stroke = null;
  };
  canvas.onpointerleave = () => page.aim([]);
  canvas.addEventListener("wheel", (event) => {
    if (document.documentElement.scrollHeight > innerHeight + 1 && !event.ctrlKey) return; // it scrolls the page
    event.preventDefault();
    view.magnify(2 ** (-event.deltaY / (event.deltaMode ? 8 : 240)), pixelOf(event));
  }, { passive: false });
}

/** The cursor is a place. An arrow takes it just past the side of its cell, and round a seam. */
export function followKeys(view, page) {
  const { canvas } = view;
  let cursor = null;
  let turn = Promise.resolve(); // keys wait for each other, since a move needs the cell that the last one found

  async function settle() {
    if (!view.sheets[cursor?.[0]]) cursor = view.locate([view.size[0] * 0.51, view.size[1] * 0.49]) ?? [0, 0.51, 0.51];
    const cell = (await page.aim([cursor], true))?.cell.find(([slot]) => slot === cursor[0])?.slice(1);
    const pixel = view.toScreen(view.sheets[cursor[0]].at(cursor[1], cursor[2]));
    if (pixel.some((at, n) => at < 0 || at > view.size[n])) view.pan(...pixel.map((at, n) => view.size[n] / 2 - at));
    return cell;
  }

  async function move(step) {
    const cell = await settle();
    if (!cell) return;
    const n = step[0] ? 0 : 1;
    const to = middle(cell)[n] + step[n] * (cell[n + 2] - cell[n]) * 0.501;
    const seam = view.scene.frame.sheets[cursor[0]].sides[2 * n].kind === "seam";
    if (seam || (to > 0 && to < 1)) cursor = cursor.with(n + 1, to - Math.floor(to));
    await settle();
  }

  function actionOf({ key, shiftKey }) {
    if (ARROWS[key]) return shiftKey ? () => view.pan(-60 * ARROWS[key][0], 60 * ARROWS[key][1]) : () => move(ARROWS[key]);
    const paint = (tool) => () => settle().then(() => page.paint([cursor], tool)).then(settle);
    const magnify = (factor) => () => view.magnify(factor, cursor ? view.toScreen(view.sheets[cursor[0]].at(cursor[1], cursor[2])) : undefined);
    const next = async () => {
      await settle();
      cursor = [(cursor[0] + 1) % view.sheets.length, 0.51, 0.51];
      await settle();
    };
    return {
      Enter: paint(), " ": paint(), Delete: paint("merge"), Backspace: paint("merge"), n: next,
      "+": magnify(2), "=": magnify(2), "-": magnify(0.5), 0: () => view.fit(),
    }[key];
  }

  canvas.onfocus = () => {
    cursor = null;
    if (canvas.matches(":focus-visible")) turn = turn.then(settle);
  };
  canvas.onblur = () => page.aim([]);
  canvas.onkeydown = (event) => {
    const action = !(event.ctrlKey || event.metaKey || event.altKey) && actionOf(event);
    if (!action) return;
    event.preventDefault();
    if (!view.sheets[cursor?.[0]]) cursor = null;
    turn = turn.then(action);
  };
}
