// A square of parameters (s, t) on the page. Its net holds the page points of evenly spaced parameters, and between
// them it is bilinear. A box is [s0, t0, s1, t1], or on the page [x0, y0, x1, y1].

export function bounds(points) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const point of points) {
    for (const n of [0, 1]) {
      box[n] = Math.min(box[n], point[n]);
      box[n + 2] = Math.max(box[n + 2], point[n]);
    }
  }
  return box;
}

export function clip(a, b) {
  const box = [Math.max(a[0], b[0]), Math.max(a[1], b[1]), Math.min(a[2], b[2]), Math.min(a[3], b[3])];
  return box[0] <= box[2] && box[1] <= box[3] ? box : null;
}

export const middle = (box) => [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];

const corners = ([s0, t0, s1, t1]) => [[s0, t0], [s1, t0], [s1, t1], [s0, t1]];

function parts([s0, t0, s1, t1], across, up = across) {
  const s = (i) => s0 + ((s1 - s0) * i) / across;
  const t = (j) => t0 + ((t1 - t0) * j) / up;
  return Array.from({ length: across * up }, (_, n) => {
    const [i, j] = [n % across, Math.floor(n / across)];
    return [s(i), t(j), s(i + 1), t(j + 1)];
  });
}

export class Sheet {
  constructor(net) {
    this.net = net;
    this.pieces = [net[0].length - 1, net.length - 1];
  }

  at(s, t) {
    const [across, up] = this.pieces;
    const [i, j] = [Math.min(Math.floor(s * across), across - 1), Math.min(Math.floor(t * up), up - 1)];
    const [a, b] = [s * across - i, t * up - j];
    const [low, high] = [this.net[j], this.net[j + 1]];
    const mix = (n) => {
      const below = low[i][n] + a * (low[i + 1][n] - low[i][n]);
      return below + b * (high[i][n] + a * (high[i + 1][n] - high[i][n]) - below);
    };
    return [mix(0), mix(1)];
  }

  /** The page points of a line on which one parameter is constant: its ends, and where it crosses the net. */
  line(from, to) {
    const n = from[0] === to[0] ? 1 : 0;
    const count = this.pieces[n];
    const between = [];
    for (let k = Math.floor(Math.min(from[n], to[n]) * count) + 1; k < Math.max(from[n], to[n]) * count; k++) {
      between.push(n ? this.at(from[0], k / count) : this.at(k / count, from[1]));
    }
    return [this.at(...from), ...(from[n] < to[n] ? between : between.reverse()), this.at(...to)];
  }

  outline(box) {
    return corners(box).flatMap((corner, n, all) => this.line(corner, all[(n + 1) % 4]).slice(1));
  }

  /**
   * Boxes of parameters that hold all that is in sight, and little else. All drawing is clipped to them, so that it
   * is quick and accurate at any zoom. Each quarter has its own, since a seam brings opposite sides together.
   */
  windows(sight) {
    const shrunk = (box) => {
      const seen = parts(box, 4).filter((part) => clip(bounds(this.outline(part)), sight));
      if (!seen.length) return [];
      const smaller = bounds(seen.flatMap(corners));
      return smaller.some((end, n) => end !== box[n]) ? shrunk(smaller) : [box];
    };
    const whole = bounds(this.outline([0, 0, 1, 1]));
    if (clip(whole, sight)?.every((end, n) => end === whole[n])) return [[0, 0, 1, 1]];
    return parts([0, 0, 1, 1], 2).flatMap(shrunk);
  }

  /** The parameters of a point of the page, or null. The piece of the net that holds it is quartered again and again. */
  locate([x, y]) {
    const holds = (box) => {
      const turns = corners(box).map((corner) => this.at(...corner)).map(([a, b], n, all) => {
        const [c, d] = all[(n + 1) % 4];
        return (c - a) * (y - b) - (d - b) * (x - a);
      });
      return turns.some(Boolean) && (turns.every((turn) => turn >= 0) || turns.every((turn) => turn <= 0));
    };
    let found = (this.quadrilaterals ??= parts([0, 0, 1, 1], ...this.pieces)).find(holds);
    for (let step = 0; found && step < 58; step++) found = parts(found, 2).find(holds) ?? found;
    return found ? middle(found) : null;
  }
}
