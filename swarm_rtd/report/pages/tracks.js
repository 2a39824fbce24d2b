// A recorded flight, asked for at any time between its frames.

const TRAIL = 2.5; // s
const PATH_POINTS = 20000; // in all the planned paths that are drawn
const STEADYING = 3; // s on either side over which the following camera averages its zoom

class Tracks {
  constructor({ times, ids, layers, delta, epsilon, lights, clocks = times, cues = [], named, opening = times[0] }) {
    Object.assign(this, { times, ids, delta, epsilon, clocks, cues, named, opening, start: times[0], end: times.at(-1) });
    this.lights = lights && new Lights(lights);
    const length = 3 * ids.length;
    this.layers = layers.map(({ name, positions }) => {
      const all = unpack(positions);
      return { name, frames: times.map((_, k) => all.subarray(k * length, (k + 1) * length)) };
    });
    this.planned = this.layers.find((layer) => layer.name === "planned");
    const stride = Math.ceil((times.length * Math.min(ids.length, MOST_PATHS)) / PATH_POINTS);
    this.path = this.planned?.frames.filter((_, k) => k % stride === 0 || k === times.length - 1);

    // The plan frames the view where there is one, since a single runaway would shrink all the rest to a dot.
    const { frames } = this.planned ?? this.layers[0];
    const whole = enclose(frames) ?? NOWHERE;
    this.whole = grounded(whole);
    let latest = whole;
    const regions = frames.map((frame) => (latest = enclose([frame]) ?? latest));
    this.regions = regions.map((region, k) => {
      const mean = { radius: 0, rise: 0 };
      let total = 0;
      times.forEach((time, other) => {
        const weight = 1 - Math.abs(time - times[k]) / STEADYING;
        if (weight <= 0) return;
        total += weight;
        mean.radius += weight * regions[other].radius;
        mean.rise += weight * regions[other].rise;
      });
      const [radius, rise] = ["radius", "rise"].map((key) => Math.max(region[key], mean[key] / total));
      return { ...region, radius: radius + 2 * epsilon, rise: rise + 2 * epsilon };
    });
    this.travels = sizeOf(whole) > 2 * Math.max(...this.regions.map(sizeOf));
    const formed = cues.map((cue) => frames[this.locate(cue.time)[0]]);
    this.side = sideToWatch(formed.length ? formed : [frames[this.locate(opening)[0]]]);
  }

  // The frames on either side of a time, and how far it is from the first to the second.
  locate(time) {
    const { times } = this;
    const before = Math.max(times.findLastIndex((other) => other <= time), 0);
    const after = Math.min(before + 1, times.length - 1);
    const span = times[after] - times[before];
    return [before, after, span > 0 ? clamp((time - times[before]) / span, 0, 1) : 0];
  }

  positions({ frames }, time) {
    const [before, after, share] = this.locate(time);
    const [from, to] = [frames[before], frames[after]];
    if (share === 0) return from; // even where the next frame is unknown
    const between = new Float32Array(from.length);
    for (let i = 0; i < from.length; i++) between[i] = from[i] + share * (to[i] - from[i]);
    return between;
  }

  regionAt(time) {
    const [before, after, share] = this.locate(time);
    return blend(this.regions[before], this.regions[after], share);
  }

  strays(positions, planned) {
    if (!planned || this.delta === null) return null;
    const square = (i) => (positions[i] - planned[i]) ** 2;
    return this.ids.map((_, n) => square(3 * n) + square(3 * n + 1) + square(3 * n + 2) > this.delta ** 2);
  }

  picture(time, following) {
    const [now, earlier] = [this.regionAt(time), this.regionAt(time - TRAIL)];
    // At cruising speed, trails of the full length would bury the formation.
    const moved = Math.hypot(now.x - earlier.x, now.y - earlier.y, now.z - earlier.z);
    const trail = TRAIL * Math.min(1, (0.3 * sizeOf(now)) / moved);
    const points = this.ids.length > CROWD ? 4 : 13;
    const planned = this.planned && this.positions(this.planned, time);
    const layers = this.layers.map((layer) => {
      if (layer === this.planned) return { name: layer.name, positions: planned, hollow: true, line: this.path };
      const line = Array.from({ length: points }, (_, k) =>
        this.positions(layer, time - trail * (1 - k / (points - 1))),
      );
      const positions = line.at(-1);
      return { name: layer.name, positions, line, alarmed: this.strays(positions, planned) };
    });
    const [before, after, share] = this.locate(time);
    const colours = this.lights?.at(this.clocks[before] + share * (this.clocks[after] - this.clocks[before]));
    return { ids: this.ids, epsilon: this.epsilon, region: following ? now : this.whole, layers, colours };
  }
}
