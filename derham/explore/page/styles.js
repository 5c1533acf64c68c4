// How each thing is drawn. Every mark has a pattern or a shape of its own besides its colour.

const SHADES = ["#eff5fc", "#b9d7ea", "#8abfdf", "#62a5d2", "#428cc2"];

/** After level 4 the shades begin again, so that neighbouring levels differ at any depth. */
export const shade = (level) => SHADES[level && 1 + ((level - 1) % 4)];

export const LINES = "#33414f";
export const FIELD = "#4b0082";

export const MARKS = {
  folds: { label: "the map folds", colour: "#c217c9", width: 1, hatch: -1 },
  added: { label: "split by the repair", colour: "#0a7d3b", width: 1.5, hatch: 1 },
  unmet: { label: "a condition fails", colour: "#b86e00", width: 1.5, cross: true },
  spurious: { label: "round a spurious form", colour: "#b3100b", width: 3, dash: [3, 3] },
  supports: { label: "supports with no chain", colour: "#d1150f", width: 2.5 },
  chosen: { label: "the chosen fault", colour: "#1c2630", width: 3.5, dash: [10, 4] },
};

export const TARGET = { colour: "#1c2630", width: 2, fill: "#ffe14d66" };
export const CURSOR = { colour: "#1c2630", width: 3 };

export const DEGREE = { label: "the degree p changes", colour: "#00707a", width: 2, dash: [6, 2] };

export const SIDES = {
  natural: { colour: LINES, width: 1 },
  essential: { label: "essential side", colour: "#1c2630", width: 6 },
  seam: { label: "seam", colour: "#000000", width: 2, dash: [8, 6] },
  interface: { label: "interface", colour: "#5b2a86", width: 2.5, dash: [12, 3, 3, 3] },
  pole: { label: "pole", colour: "#1c2630", width: 6, dash: [0, 11], cap: "round" },
  collapsed: { label: "collapsed side", colour: "#1c2630", width: 6, dash: [0, 11], cap: "round" },
};

function hatching(context, { colour, hatch }) {
  const tile = new OffscreenCanvas(8, 8);
  const pen = tile.getContext("2d");
  pen.fillStyle = "#ffffff70";
  pen.fillRect(0, 0, 8, 8);
  pen.strokeStyle = colour;
  for (const x of [-4, 4, 12]) {
    pen.moveTo(x - 8 * hatch, 12);
    pen.lineTo(x + 8 * hatch, -4);
  }
  pen.stroke();
  return context.createPattern(tile, "repeat");
}

/** Fill an `area` and stroke some `lines` in a style. */
export function paint(context, style, lines, area) {
  if (area && (style.fill || style.hatch)) {
    context.fillStyle = style.fill ?? hatching(context, style);
    context.fill(area);
  }
  Object.assign(context, { strokeStyle: style.colour, lineWidth: style.width, lineCap: style.cap ?? "butt" });
  context.setLineDash(style.dash ?? []);
  context.stroke(lines);
  context.setLineDash([]);
}

/** A sample for the legend. */
export function swatch(style, isSide) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 44, height: 32 });
  const context = canvas.getContext("2d");
  const path = new Path2D(isSide ? "M4 8H22" : "M2 2H20V14H2Z" + (style.cross ? "L20 14M20 2L2 14" : ""));
  context.scale(2, 2);
  paint(context, { ...style, width: Math.min(style.width, isSide ? 6 : 2) }, path, path);
  return canvas;
}
