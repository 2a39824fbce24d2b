// The obstacles and the fence. They are faint, lie behind the vehicles, and have no say in where the camera looks.

const SOLID_COLUMNS = 20; // as in mission/solids.py
const MOST_SOLIDS = 250; // that are drawn in full; any others in sight are dots
const MOST_POSTS = 24;
const RING = 20; // corners of a cylinder's end

// The convex outline of points [x, y].
function hull(points) {
  const sorted = [...points].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const half = (row) => {
    const kept = [];
    for (const [x, y] of row) {
      while (kept.length > 1) {
        const [[ax, ay], [bx, by]] = kept.slice(-2);
        if ((bx - ax) * (y - ay) > (by - ay) * (x - ax)) break;
        kept.pop();
      }
      kept.push([x, y]);
    }
    return kept.slice(0, -1);
  };
  return [...half(sorted), ...half(sorted.reverse())];
}

const sidesOf = (corners) => corners.map((corner, n) => [corner, corners[(n + 1) % corners.length]]);

// A box, an upright cylinder or a sphere.
class Solid {
  constructor(row) {
    this.centre = [...row.subarray(0, 3)];
    this.axes = row.subarray(3, 12);
    this.half = row.subarray(12, 15);
    [this.radius, this.ball] = row.subarray(15, 17);
    this.extent = row.subarray(17, 20);
    this.reach = Math.hypot(...this.extent);
  }

  gapTo({ x, y, z }) {
    const { centre, extent } = this;
    const gap = (value, axis) => Math.max(Math.abs(value - centre[axis]) - extent[axis], 0);
    return Math.hypot(gap(x, 0), gap(y, 1), gap(z, 2));
  }

  // The edges of its two ends, and those that join them.
  edges() {
    const { centre, axes, half, radius } = this;
    const round = (_, n) => [Math.cos, Math.sin].map((wave) => radius * wave((2 * Math.PI * n) / RING));
    const square = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(([a, b]) => [a * half[0], b * half[1]]);
    const outline = radius ? Array.from({ length: RING }, round) : square;
    const [low, high] = [-half[2], half[2]].map((c) =>
      outline.map(([a, b]) => centre.map((value, k) => value + a * axes[k] + b * axes[3 + k] + c * axes[6 + k])),
    );
    return { ends: [...sidesOf(low), ...sidesOf(high)], uprights: low.map((corner, n) => [corner, high[n]]) };
  }
}

class Airspace {
  constructor({ solids, fence, floor, ceiling }) {
    const table = unpack(solids);
    const row = (_, n) => new Solid(table.subarray(n * SOLID_COLUMNS, (n + 1) * SOLID_COLUMNS));
    Object.assign(this, { fence, floor, ceiling, solids: Array.from({ length: table.length / SOLID_COLUMNS }, row) });
  }

  get parts() {
    return [...(this.solids.length ? ["obstacles"] : []), ...(this.fence.length ? ["fence"] : [])];
  }

  // A fence without a ceiling has no top, so its posts end level with the swarm.
  drawFence(pen, camera) {
    const { fence, floor, ceiling } = this;
    const top = ceiling ?? Math.max(camera.region.z + camera.region.rise, floor + 2);
    const ring = (z) => sidesOf(fence.map(([x, y]) => [x, y, z]));
    const every = Math.ceil(fence.length / MOST_POSTS);
    const posts = fence.filter((_, n) => n % every === 0).map(([x, y]) => [[x, y, floor], [x, y, top]]);
    Object.assign(pen, { strokeStyle: DATA.palette.fence, lineWidth: 1, globalAlpha: 0.7 });
    this.stroke(pen, camera.lines(ring(floor)));
    pen.globalAlpha = 0.3;
    this.stroke(pen, camera.lines([...posts, ...(ceiling === null ? [] : ring(ceiling))]));
  }

  drawObstacles(pen, camera, width, height) {
    const seen = [];
    for (const solid of this.solids) {
      const ahead = camera.project(...solid.centre);
      const { x, y, magnification } = camera;
      // Perspective can stretch what is large or near the eye far beyond its size at its centre.
      const large = solid.reach * camera.shrink > 0.1;
      const room = 3 * solid.reach * magnification;
      if (!large && !(ahead && x > -room && y > -room && x < width + room && y < height + room)) continue;
      seen.push({ solid, ahead, x, y, magnification, gap: solid.gapTo(camera.region) });
    }
    seen.sort((a, b) => a.gap - b.gap);
    const colour = DATA.palette.obstacles;
    const strength = clamp(Math.sqrt(30 / seen.length), 0.4, 1);
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1 / devicePixelRatio, globalAlpha: 0.35 });
    for (const { ahead, x, y } of seen.slice(MOST_SOLIDS)) if (ahead) pen.fillRect(x - 1, y - 1, 2, 2);
    for (const { solid, ahead, x, y, magnification } of seen.slice(0, MOST_SOLIDS)) {
      let inner = [];
      pen.beginPath();
      if (!solid.ball) {
        const { ends, uprights } = solid.edges();
        const [rims, joins] = [camera.lines(ends), camera.lines(uprights)];
        for (const corner of hull([...rims, ...joins].flat())) pen.lineTo(...corner);
        pen.closePath();
        inner = solid.radius ? rims : [...rims, ...joins];
      } else if (ahead) pen.arc(x, y, solid.ball * magnification, 0, 2 * Math.PI);
      pen.globalAlpha = 0.1 * strength;
      pen.fill();
      pen.globalAlpha = 0.35 * strength;
      pen.stroke();
      pen.globalAlpha = 0.2 * strength;
      this.stroke(pen, inner);
    }
  }

  stroke(pen, lines) {
    pen.beginPath();
    for (const [from, to] of lines) {
      pen.moveTo(...from);
      pen.lineTo(...to);
    }
    pen.stroke();
  }
}
