// Each vehicle's colour at any time of the plan.

const DARKEST = 12; // of 255; a light whose red, green and blue are all below this counts as off

class Lights {
  constructor({ first, times, colours }) {
    Object.assign(this, { first, times: unpack(times), colours: bytesOf(colours) });
  }

  // [red, green, blue] for each vehicle. A colour fades evenly into the next.
  at(clock) {
    const { first, times, colours } = this;
    return first.slice(1).map((end, vehicle) => {
      let [before, high] = [first[vehicle], end - 1];
      while (before < high) {
        const middle = (before + high + 1) >> 1;
        if (times[middle] <= clock) before = middle;
        else high = middle - 1;
      }
      const after = Math.min(before + 1, end - 1);
      const span = times[after] - times[before];
      const share = span > 0 ? clamp((clock - times[before]) / span, 0, 1) : 0;
      const channel = (k) => colours[3 * before + k] + share * (colours[3 * after + k] - colours[3 * before + k]);
      return [0, 1, 2].map((k) => Math.round(channel(k)));
    });
  }
}

const isLit = (colour) => Math.max(...colour) >= DARKEST;
const rgb = (colour, alpha = 1) => `rgb(${colour.join(" ")} / ${alpha})`;
