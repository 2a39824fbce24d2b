// What an audience sees: the lights alone, against the sky.

const GLOWING = 600; // more lights than this go without a soft glow
const MOST_STILLS = 24;

// Returns where each vehicle is on the canvas.
function drawNight(pen, camera, width, height, { positions, colours }, epsilon) {
  const horizon = camera.horizon();
  const sky = pen.createLinearGradient(0, Math.min(horizon, 1.3 * height), 0, 0);
  for (const [stop, colour] of [[0, "#1a2440"], [0.3, "#0a1020"], [1, "#03050c"]]) sky.addColorStop(stop, colour);
  Object.assign(pen, { globalAlpha: 1, fillStyle: sky });
  pen.fillRect(0, 0, width, height);
  pen.fillStyle = "#020305";
  pen.fillRect(0, horizon, width, height);

  const count = positions.length / 3;
  const spots = [];
  const disc = (x, y, radius, paint) => {
    pen.fillStyle = paint;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  };
  pen.globalCompositeOperation = "lighter";
  for (let index = 0; index < count; index++) {
    if (!camera.project(...positions.subarray(3 * index, 3 * index + 3))) continue;
    const { x, y, magnification } = camera;
    const colour = colours?.[index] ?? [255, 255, 255];
    const radius = clamp(Math.max(1.1 * epsilon * magnification, Math.min(width, height) / 11 / Math.sqrt(count + 100)), 1, 4.5);
    spots.push({ index, x, y, radius });
    if (!isLit(colour)) continue;
    if (count <= GLOWING) {
      const glow = pen.createRadialGradient(x, y, 0, x, y, 5 * radius);
      for (const [stop, alpha] of [[0, 0.55], [0.35, 0.14], [1, 0]]) glow.addColorStop(stop, rgb(colour, alpha));
      disc(x, y, 5 * radius, glow);
    }
    disc(x, y, radius, rgb(colour));
  }
  pen.globalCompositeOperation = "source-over";
  return spots;
}

// A still picture of each formation. It is what a printed report has in place of the replay.
function formationStills(tracks, onClick) {
  const [width, height, sharpness] = [360, 250, 2];
  const aloft = tracks.cues.filter((cue) => tracks.regionAt(cue.time).z > 1);
  const shown = tracks.named ? aloft : [{ name: "", time: tracks.opening, until: tracks.opening }];
  return shown.slice(0, MOST_STILLS).map((cue) => {
    const canvas = Object.assign(element("canvas", ""), { width: sharpness * width, height: sharpness * height });
    const [pen, camera] = [canvas.getContext("2d"), new Camera()];
    const { layers, region, epsilon, colours } = tracks.picture(cue.time, true);
    const { positions } = layers.find((layer) => !layer.hollow) ?? layers[0];
    camera.watch(sideToWatch([positions]));
    camera.frame(positions, region, width, height);
    pen.scale(sharpness, sharpness);
    drawNight(pen, camera, width, height, { positions, colours }, epsilon);
    const when = cue.until > cue.time ? `${cue.time.toFixed(1)} to ${cue.until.toFixed(1)} s` : `${cue.time.toFixed(1)} s`;
    const node = button(canvas, () => onClick(cue.time));
    node.append(element("span", "", element("strong", "", cue.name), element("span", "aside", when)));
    return node;
  });
}
