// Drawing a scene on a canvas: in parameters, or mapped. A row is a sheet's number and a box of its parameters.

import { Sheet, bounds, clip, middle } from "./sheet.js";
import { CURSOR, DEGREE, FIELD, LINES, MARKS, SIDES, TARGET, paint, shade } from "./styles.js";

const SIDE_BOXES = [[0, 0, 0, 1], [1, 0, 1, 1], [0, 0, 1, 0], [0, 1, 1, 1]];
const SQUARE = [0, 0, 1, 1];
const FINEST = 2.5; // pixels between lines; closer ones would only darken the picture
const MOST_ZOOM = 2 ** 52; // the view is then a few rounding errors wide
const MOST_TAGS = 30;
const SLOW = 30; // milliseconds to draw; a slower picture is moved as an image until the view rests
const TAG = 10; // the radius of a fault's number, in pixels

const inSquare = (point) => point.every((at) => at >= 0 && at <= 1);

/** How many of some sorted numbers are below x. */
export function below(sorted, x) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const half = (low + high) >> 1;
    if (sorted[half] < x) low = half + 1;
    else high = half;
  }
  return low;
}

export class Flat {
  /** A `bare` one is a thumbnail, with no text. */
  constructor(canvas, mapped, bare = false) {
    Object.assign(this, { canvas, mapped, bare, context: canvas.getContext("2d"), tags: [] });
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  /** The view stays where it is unless the domain's extent changes. */
  show(scene) {
    if (scene.frame !== this.scene?.frame) {
      const square = ([x, y]) => [0, 1].map((j) => [0, 1].map((i) => [x + i, y + j]));
      this.sheets = scene.frame.sheets.map((sheet) => new Sheet((this.mapped && sheet.net) || square(sheet.origin)));
      const [before, extent] = [this.extent, bounds(this.sheets.flatMap((sheet) => sheet.net.flat()))];
      this.extent = extent;
      const moved = before?.some((end, n) => Math.abs(end - extent[n]) > 0.02 * (extent[2] - extent[0])) ?? true;
      if (moved || scene.name !== this.scene.name) this.fit();
    }
    this.scene = scene;
    this.draw();
  }

  get scale() {
    const margin = this.bare ? 4 : this.mapped ? 30 : 56;
    const [x0, y0, x1, y1] = this.extent;
    const room = [this.canvas.clientWidth - margin, this.canvas.clientHeight - margin];
    return this.zoom * Math.min(room[0] / (x1 - x0), room[1] / (y1 - y0));
  }

  toScreen([x, y], { scale, size } = { scale: this.scale, size: this.size }) {
    return [size[0] / 2 + (x - this.centre[0]) * scale, size[1] / 2 - (y - this.centre[1]) * scale];
  }

  toPage([x, y]) {
    return [this.centre[0] + (x - this.size[0] / 2) / this.scale, this.centre[1] - (y - this.size[1] / 2) / this.scale];
  }

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  /** The sheet and the parameters under a pixel, or null. */
  locate(pixel) {
    const point = this.toPage(pixel);
    for (const [slot, sheet] of this.sheets.entries()) {
      const found = sheet.locate(point);
      if (found) return [slot, ...found];
    }
    return null;
  }

  /** Rows, with a copy beyond each seam that they pass. They may reach out of the square. */
  copies(rows) {
    return rows.flatMap(([slot, s0, t0, s1, t1, ...rest]) => {
      const { sides } = this.scene.frame.sheets[slot];
      const shifts = (n, low, high) => (sides[2 * n].kind === "seam" ? [0, -1, 1].filter((by) => low + by < 1 && high + by > 0) : [0]);
      return shifts(0, s0, s1).flatMap((s) => shifts(1, t0, t1).map((t) => [slot, s0 + s, t0 + t, s1 + s, t1 + t, ...rest]));
    });
  }

  /** Show everything, or close in on some rows: in parameters, where they may lie far apart, on the largest part. */
  fit(rows = []) {
    const span = (box) => Math.max(box[2] - box[0], box[3] - box[1]);
    const parts = this.copies(rows).map(([slot, ...box]) => this.sheets[slot].outline(clip(box, SQUARE)));
    const area = (box) => (box[2] - box[0]) * (box[3] - box[1]);
    const near = !parts.length ? this.extent : this.mapped ? bounds(parts.flat()) : parts.map(bounds).sort((a, b) => area(b) - area(a))[0];
    this.zoom = Math.min(Math.max(span(this.extent) / span(near) / 2.2, 1), MOST_ZOOM);
    const reach = span(this.extent) / this.zoom / 2;
    const [low, high] = [(n) => this.extent[n] + reach, (n) => this.extent[n + 2] - reach];
    this.centre = middle(near).map((at, n) => (low(n) < high(n) ? Math.min(Math.max(at, low(n)), high(n)) : middle(this.extent)[n]));
    this.draw();
  }

  pan(right, down) {
    const [x0, y0, x1, y1] = this.extent;
    const [x, y] = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.centre = [Math.min(Math.max(x, x0), x1), Math.min(Math.max(y, y0), y1)];
    if (!(this.still?.cost > SLOW)) return this.draw();
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.draw(), 150);
    this.request();
  }

  /** The point under the pixel stays there. */
  magnify(factor, pixel = this.size.map((side) => side / 2)) {
    const point = this.toPage(pixel);
    this.zoom = Math.min(Math.max(this.zoom * factor, 0.5), MOST_ZOOM);
    const moved = this.toScreen(point);
    this.pan(pixel[0] - moved[0], pixel[1] - moved[1]);
  }

  /** What a stroke would touch is drawn over a copy of the rest, so that it follows the pointer on any mesh. */
  aim(target) {
    this.target = target;
    this.request();
  }

  draw() {
    this.still = null;
    this.request();
  }

  request() {
    this.waiting ??= requestAnimationFrame(() => {
      this.waiting = null;
      if (this.scene && this.canvas.clientWidth && this.canvas.clientHeight) this.render();
    });
  }

  render() {
    const { canvas, context, scene } = this;
    this.camera = { scale: this.scale, size: this.size };
    [canvas.width, canvas.height] = this.size.map((side) => Math.round(side * devicePixelRatio));
    context.scale(devicePixelRatio, devicePixelRatio);
    if (this.still) {
      const [[x0, y0], [x1, y1]] = this.still.corners.map((corner) => this.toScreen(corner));
      context.drawImage(this.still.image, x0, y0, x1 - x0, y1 - y0);
    } else {
      const start = performance.now();
      const sight = bounds([this.toPage([-20, -20]), this.toPage(this.size.map((side) => side + 20))]);
      this.windows = this.sheets.map((sheet) => sheet.windows(sight));
      this.drawCells();
      if (scene.field) this.drawField(scene.field.rows);
      this.drawSides();
      if (!this.bare) this.drawDegrees();
      const marks = { ...scene.marks, folds: scene.frame.folds };
      for (const [name, style] of Object.entries(MARKS)) this.drawRows(marks[name], style);
      if (!this.bare) this.drawNames();
      if (!this.bare) this.drawTags();
      const image = new OffscreenCanvas(canvas.width, canvas.height);
      image.getContext("2d").drawImage(canvas, 0, 0);
      this.still = { image, corners: [this.toPage([0, 0]), this.toPage(this.size)], cost: performance.now() - start };
    }
    if (this.target) this.drawRows(this.target.rows, TARGET);
    if (this.target?.keyed) this.drawRows(this.target.cell, CURSOR);
  }

  pixel(slot, point) {
    return this.toScreen(this.sheets[slot].at(...point), this.camera);
  }

  trace(path, points) {
    points.forEach((point, n) => path[n ? "lineTo" : "moveTo"](...this.toScreen(point, this.camera)));
  }

  /** The parts of a box that are in sight. */
  seen(slot, box) {
    return this.windows[slot].map((window) => clip(box, window)).filter(Boolean);
  }

  addArea(path, slot, box) {
    for (const part of this.seen(slot, box)) this.trace(path, this.sheets[slot].outline(part));
  }

  /** A box of no width. */
  addLine(path, slot, box) {
    for (const part of this.seen(slot, box)) this.trace(path, this.sheets[slot].line(part.slice(0, 2), part.slice(2)));
  }

  /** The length in pixels of a box along a direction, through its middle. */
  length(slot, box, direction) {
    const along = (share) => this.pixel(slot, middle(box).with(direction, box[direction] + share * (box[direction + 2] - box[direction])));
    const [a, b] = [along(0.45), along(0.55)];
    return 10 * Math.hypot(a[0] - b[0], a[1] - b[1]);
  }

  drawCells() {
    const [plain, faint] = [new Path2D(), new Path2D()];
    for (const { slot, level, boxes, lines } of this.scene.cells) {
      const area = new Path2D();
      for (const part of boxes.flatMap((box) => this.seen(slot, box))) {
        this.trace(area, this.sheets[slot].outline(part));
        for (const n of [0, 1]) {
          const [first, last] = [below(lines[n], part[n]), below(lines[n], part[n + 2])];
          const gap = this.length(slot, part, n) / Math.max(last - first, 1);
          for (let k = first; gap > FINEST && lines[n][k] <= part[n + 2]; k++) {
            const line = part.with(n, lines[n][k]).with(n + 2, lines[n][k]);
            this.trace(gap > 3 * FINEST ? plain : faint, this.sheets[slot].line(line.slice(0, 2), line.slice(2)));
          }
        }
      }
      this.context.fillStyle = shade(level);
      this.context.fill(area);
    }
    paint(this.context, { colour: `${LINES}b0`, width: 0.7 }, plain);
    paint(this.context, { colour: `${LINES}70`, width: 0.5 }, faint);
  }

  /** The magnitude as darkness, and on the mapped domain an arrow in each square of a grid. */
  drawField(rows) {
    const [steps, taken, arrows] = [Array.from({ length: 17 }, () => new Path2D()), new Set(), new Path2D()];
    for (const [slot, s0, t0, s1, t1, size, x, y] of rows) {
      this.addArea(steps[Math.round(16 * size)], slot, [s0, t0, s1, t1]);
      const [a, b] = this.pixel(slot, middle([s0, t0, s1, t1]));
      const node = [a, b].map((at) => Math.round(at / 24));
      const near = Math.hypot(a - 24 * node[0], b - 24 * node[1]) < 7;
      if (!this.mapped || !near || taken.has(`${node}`) || Math.hypot(x, y) < 0.02) continue;
      taken.add(`${node}`);
      const reach = 11 * Math.hypot(x, y) ** 0.3 / Math.hypot(x, y);
      const turn = new DOMMatrix([x * reach, -y * reach, y * reach, x * reach, a, b]);
      arrows.addPath(new Path2D("M-1 0H1M.3 -.4L1 0L.3 .4"), turn);
    }
    this.context.fillStyle = FIELD;
    steps.forEach((area, step) => {
      this.context.globalAlpha = 0.9 * step / 16;
      this.context.fill(area);
    });
    this.context.globalAlpha = 1;
    paint(this.context, { colour: "#ffffff", width: 3 }, arrows);
    paint(this.context, { colour: "#000000", width: 1.2 }, arrows);
  }

  drawSides() {
    this.scene.frame.sheets.forEach(({ sides }, slot) => sides.forEach(({ kind }, n) => {
      const path = new Path2D();
      this.addLine(path, slot, SIDE_BOXES[n]);
      paint(this.context, this.bare ? SIDES.natural : SIDES[kind], path);
    }));
  }

  /** Where the degree differs from cell to cell: lines between the runs of one degree, and in parameters its value. */
  drawDegrees() {
    this.scene.frame.sheets.forEach(({ degrees }, slot) => degrees.forEach((runs, n) => runs.forEach(([from, to, degree]) => {
      const [path, box] = [new Path2D(), SQUARE.with(n, from).with(n + 2, to)];
      if (from) this.addLine(path, slot, box.with(n + 2, from));
      paint(this.context, DEGREE, path);
      if (this.mapped || this.length(slot, box, n) < 24) return;
      const [x, y] = this.pixel(slot, middle(box).with(1 - n, 1));
      this.text(`p=${degree}`, n ? [x - 10, y] : [x, y + 10], DEGREE.colour, "bold 11px", (-n * Math.PI) / 2);
    })));
  }

  drawRows(rows, style) {
    const [lines, area] = [new Path2D(), new Path2D()];
    for (const row of this.copies(rows)) {
      const [slot, box] = [row[0], row.slice(1, 5)];
      this.addArea(area, slot, box);
      for (const n of [0, 1, 2, 3]) this.addLine(lines, slot, box.with(n, box[(n + 2) % 4]));
      if (style.cross && inSquare(middle(box))) {
        const [x, y] = this.pixel(slot, middle(box));
        const arm = Math.min(7, ...[0, 1].map((n) => this.length(slot, clip(box, SQUARE), n) / 3));
        lines.addPath(new Path2D("M-1 -1L1 1M-1 1L1 -1"), new DOMMatrix([arm, 0, 0, arm, x, y]));
      }
    }
    paint(this.context, style, lines, area);
  }

  text(text, [x, y], colour, font, angle = 0) {
    const { context } = this;
    context.save();
    Object.assign(context, { font: `${font} system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
    Object.assign(context, { fillStyle: colour, strokeStyle: "#ffffff", lineWidth: 3, lineJoin: "round" });
    context.translate(x, y);
    context.rotate(angle);
    context.strokeText(text, 0, 0);
    context.fillText(text, 0, 0);
    context.restore();
  }

  /** Which sheet is which, and in parameters what each side is, where there is room. */
  drawNames() {
    this.scene.frame.sheets.forEach(({ patch, normal, position, sides }, slot, all) => {
      const room = this.length(slot, SQUARE, 0);
      const name = this.scene.patches > 1 ? `${room > 150 ? "patch " : ""}${patch}`
        : all.length > 1 && !this.mapped && `${"uvw"[normal]} = ${position.toPrecision(3)}`;
      if (name && room > 24) this.text(name, this.pixel(slot, [0.5, 0.5]), SIDES.interface.colour, "bold 14px");
      (this.mapped || room < 150 ? [] : sides).forEach(({ label }, n) => {
        const [x, y] = this.pixel(slot, middle(SIDE_BOXES[n]));
        const [right, down] = [[-1, 0], [1, 0], [0, 1], [0, -1]][n];
        this.text(label, [x + 13 * right, y + 13 * down], LINES, "12px", n < 2 ? -Math.PI / 2 : 0);
      });
    });
  }

  /** A fault's number sits on a free corner of its box. It is round for a spurious form, and else square. */
  drawTags() {
    this.tags = [];
    const inSight = (pixel) => pixel.every((at, n) => at > TAG && at < this.camera.size[n] - TAG);
    for (const kind of ["spurious", "unmet"]) {
      const round = kind === "spurious";
      for (const [slot, s0, t0, s1, t1, fault] of this.copies(this.scene.marks[kind])) {
        if (this.tags.length === MOST_TAGS) return;
        const corners = [[s1, t1], [s0, t1], [s1, t0], [s0, t0]].filter(inSquare).map((corner) => this.pixel(slot, corner));
        const pixel = corners.find((corner) => inSight(corner) && this.tagAt(corner, (round ? 2.5 : 4) * TAG) === undefined);
        if (!pixel || this.tags.some((tag) => tag.fault === fault)) continue;
        // On a single small cell it would cover the neighbours, which are likely to be clicked next.
        if (!round && this.length(slot, clip([s0, t0, s1, t1], SQUARE), 1) < 3 * TAG) continue;
        const [path, colour, reach] = [new Path2D(), round ? MARKS.spurious.colour : "#8a5200", Math.max(TAG, 5 * `${fault + 1}`.length)];
        path.roundRect(pixel[0] - reach, pixel[1] - TAG, 2 * reach, 2 * TAG, round ? TAG : 0);
        paint(this.context, { colour, width: 2, fill: "#ffffff" }, path, path);
        this.text(fault + 1, [pixel[0], pixel[1] + 1], colour, "bold 12px");
        this.tags.push({ pixel, fault });
      }
    }
  }

  tagAt([x, y], reach = TAG + 1) {
    return this.tags.find(({ pixel }) => Math.hypot(pixel[0] - x, pixel[1] - y) < reach)?.fault;
  }
}
