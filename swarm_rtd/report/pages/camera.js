// From the world (x east, y north, z up) to the canvas.

const VIEWS = {
  home: { yaw: 0.5, pitch: 0.42, perspective: 0.2 },
  top: { yaw: 0, pitch: Math.PI / 2, perspective: 0 },
  side: { yaw: 0, pitch: 0, perspective: 0 },
};
const EYE = 1.7; // m above the ground
const NEAREST = 0.15; // of the way from the eye to what it looks at; nothing nearer is drawn

// The upright cylinder round some frames of positions, or null if none is known.
// Unlike a box, it fills the same part of the screen from every side.
function enclose(frames) {
  const low = [Infinity, Infinity, Infinity];
  const high = [-Infinity, -Infinity, -Infinity];
  for (const frame of frames) {
    for (let i = 0; i < frame.length; i += 3) {
      if (!Number.isFinite(frame[i] + frame[i + 1] + frame[i + 2])) continue;
      for (let axis = 0; axis < 3; axis++) {
        low[axis] = Math.min(low[axis], frame[i + axis]);
        high[axis] = Math.max(high[axis], frame[i + axis]);
      }
    }
  }
  if (low[0] > high[0]) return null;
  const [x, y, z] = low.map((value, axis) => (value + high[axis]) / 2);
  let square = 0;
  for (const frame of frames) {
    for (let i = 0; i < frame.length; i += 3) {
      const distance = (frame[i] - x) ** 2 + (frame[i + 1] - y) ** 2;
      if (distance > square && distance < Infinity) square = distance;
    }
  }
  return { x, y, z, radius: Math.max(Math.sqrt(square), 2), rise: high[2] - z };
}

const NOWHERE = { x: 0, y: 0, z: 0, radius: 10, rise: 0 };
const sizeOf = (region) => Math.hypot(region.radius, region.rise);

// Reaching down to the ground, if that costs little room.
function grounded(region) {
  const gap = region.z - region.rise;
  if (gap <= 0 || gap > 1.2 * sizeOf(region)) return region;
  return { ...region, z: region.z - gap / 2, rise: region.rise + gap / 2 };
}

// From the south, unless the formations are much wider from the east.
function sideToWatch(frames) {
  const spread = (axis) =>
    frames.reduce((sum, frame) => {
      const values = frame.filter((value, i) => i % 3 === axis && Number.isFinite(value));
      return sum + (values.length ? Math.max(...values) - Math.min(...values) : 0);
    }, 0);
  return spread(1) > 2 * spread(0) ? Math.PI / 2 : 0;
}

function blend(from, to, share) {
  return Object.fromEntries(Object.keys(from).map((key) => [key, from[key] + share * (to[key] - from[key])]));
}

class Camera {
  constructor() {
    this.look("home");
  }

  look(view) {
    Object.assign(this, VIEWS[view], { zoom: 1, panX: 0, panY: 0, standing: false });
  }

  // From the ground, some way off.
  watch(yaw) {
    this.look("home");
    Object.assign(this, { yaw, standing: true });
  }

  // Zooms and pans so that the positions just fill the canvas.
  frame(positions, region, width, height) {
    this.aim(region, width, height);
    const [xs, ys] = [[], []];
    for (let i = 0; i < positions.length; i += 3) {
      if (!this.project(...positions.subarray(i, i + 3))) continue;
      xs.push(this.x - width / 2);
      ys.push(this.y - height / 2);
    }
    if (xs.length < 2) return;
    const [[left, right], [top, bottom]] = [xs, ys].map((values) => [Math.min(...values), Math.max(...values)]);
    this.zoom = Math.min((0.86 * width) / (right - left), (0.84 * height) / (bottom - top), 3);
    Object.assign(this, { panX: (-this.zoom * (left + right)) / 2, panY: (-this.zoom * (top + bottom)) / 2 });
    this.aim(region, width, height);
  }

  // Its height on the canvas.
  horizon() {
    return this.centreY - (this.scale * Math.tan(this.pitch)) / this.shrink;
  }

  orbit(dx, dy) {
    this.yaw -= dx * 0.007;
    this.pitch = clamp(this.pitch + dy * 0.007, 0, Math.PI / 2);
  }

  pan(dx, dy) {
    this.panX += dx;
    this.panY += dy;
  }

  // What is at (x, y), in pixels from the canvas's centre, stays there.
  magnify(factor, x, y) {
    const change = clamp(this.zoom * factor, 0.1, 300) / this.zoom;
    this.zoom *= change;
    this.panX = x + (this.panX - x) * change;
    this.panY = y + (this.panY - y) * change;
  }

  aim(region, width, height) {
    this.region = region;
    if (this.standing) {
      const [up, away] = [region.z - EYE, Math.max(3.5 * sizeOf(region), 2.2 * region.z)];
      this.pitch = -Math.atan2(up, away);
      this.perspective = sizeOf(region) / Math.hypot(up, away);
    }
    this.cosYaw = Math.cos(this.yaw);
    this.sinYaw = Math.sin(this.yaw);
    this.cosPitch = Math.cos(this.pitch);
    this.sinPitch = Math.sin(this.pitch);
    const tall = Math.max(region.radius * Math.abs(this.sinPitch) + region.rise * this.cosPitch, 0.4 * region.radius);
    this.scale = this.zoom * Math.min((0.42 * width) / region.radius, (0.42 * height) / tall);
    this.shrink = this.perspective / sizeOf(region);
    this.centreX = width / 2 + this.panX;
    this.centreY = height / 2 + this.panY;
  }

  // Leaves its answer in x, y, depth and magnification: an object for each point would be too slow.
  // False for a point that is unknown, behind the eye or absurdly far off the canvas.
  project(east, north, up) {
    const dx = east - this.region.x;
    const dy = north - this.region.y;
    const dz = up - this.region.z;
    const ahead = dy * this.cosYaw - dx * this.sinYaw;
    this.depth = ahead * this.cosPitch - dz * this.sinPitch;
    const distance = 1 + this.depth * this.shrink;
    this.magnification = this.scale / distance;
    this.x = this.centreX + (dx * this.cosYaw + dy * this.sinYaw) * this.magnification;
    this.y = this.centreY - (ahead * this.sinPitch + dz * this.cosPitch) * this.magnification;
    return distance > NEAREST && Math.abs(this.x) + Math.abs(this.y) < 1e6;
  }

  // Straight lines [from, to] of the world, on the canvas. Each is cut where it would pass behind the eye.
  lines(pairs) {
    const at = (point) => {
      this.project(...point);
      return { point: [this.x, this.y], room: 1 + this.depth * this.shrink - NEAREST };
    };
    return pairs.flatMap(([from, to]) => {
      const ends = [at(from), at(to)];
      if (ends.every(({ room }) => room <= 0)) return [];
      const share = ends[0].room / (ends[0].room - ends[1].room);
      const cut = () => at(from.map((value, axis) => value + share * (to[axis] - value))).point;
      return [ends.map(({ point, room }) => (room > 0 ? point : cut()))];
    });
  }

  // A unit vector of the world, on the screen.
  direction(east, north, up) {
    const ahead = north * this.cosYaw - east * this.sinYaw;
    return [east * this.cosYaw + north * this.sinYaw, -(ahead * this.sinPitch + up * this.cosPitch)];
  }
}
