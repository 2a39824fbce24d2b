// The swarm in 3D on a 2D canvas, which is quick with thousands of vehicles and needs no WebGL.

const COLOURS = { ...DATA.palette, night: "#0d1524", grid: "#6f8cbd", text: "#9fb0cb", highlight: "#ffd75e" };
const FONT = `12px ${getComputedStyle(document.body).fontFamily}`;
const NUMBERED = 24; // the most vehicles that all show their numbers
const CROWD = 400; // more vehicles than this go without outlines
const CORE = 7; // px: the largest radius of a vehicle's solid mark
const MOST_PATHS = 90;
const MOST_TRAILS = 500;

// The largest of 1, 2, 5, 10, 20, … that is no more than `length`.
function roundLength(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return Number((power * ([5, 2].find((digit) => digit * power <= length) ?? 1)).toPrecision(1));
}

// `picture()` is asked at every draw for {ids, epsilon, region, layers, colours}. A layer is
// {name, positions, hollow, line, alarmed}: `line` lists the frames that its paths or trails go through,
// and `alarmed`, if there, has a flag for each vehicle.
class Scene {
  constructor(stage, picture, { layers, alarm, following, lines = true, side = 0 }) {
    this.picture = picture;
    this.camera = new Camera();
    this.side = side;
    this.options = { lines, following, audience: false, ...Object.fromEntries(layers.map((name) => [name, true])) };
    this.highlighted = new Set();
    this.spots = [];
    this.ids = [];
    this.airspace = null;
    this.canvas = element("canvas", "", "The swarm in three dimensions");
    this.pen = this.canvas.getContext("2d", { alpha: false });
    this.legend = element("span", "key", ...(alarm ? [swatch(COLOURS.alarm), alarm] : []));
    stage.append(this.canvas, this.tools(layers));
    this.listen();
    new ResizeObserver(() => this.draw()).observe(stage);
  }

  // For each visible layer, every vehicle's [x, y] on the canvas, or null.
  drawn() {
    const layers = {};
    for (const { name, index, x, y } of this.spots) (layers[name] ??= this.ids.map(() => null))[index] = [x, y];
    return layers;
  }

  surround(data) {
    this.airspace = new Airspace(data);
    for (const part of this.airspace.parts) {
      this.options[part] = true;
      this.legend.before(this.toggle(part, capital(part), swatch(COLOURS[part], true)));
    }
  }

  light(on) {
    this.options.lights = on;
    this.legend.before(this.toggle("lights", "Lights"));
  }

  // The audience's view, or else the named one.
  view(name) {
    this.options.audience = name === "audience";
    if (this.options.audience) this.camera.watch(this.side);
    else this.camera.look(name);
    this.audience.setAttribute("aria-pressed", this.options.audience);
    this.canvas.parentNode.classList.toggle("night", this.options.audience);
    this.draw();
  }

  toggle(option, label, ...before) {
    const node = button(label, () => {
      this.options[option] = !this.options[option];
      node.setAttribute("aria-pressed", this.options[option]);
      if (option === "following") Object.assign(this.camera, { zoom: 1, panX: 0, panY: 0 });
      this.draw();
    });
    node.setAttribute("aria-pressed", this.options[option]);
    node.prepend(...before);
    return node;
  }

  tools(layers) {
    const view = (name, label) => button(label, () => this.view(name));
    this.audience = button("Audience", () => this.view(this.options.audience ? "home" : "audience"));
    this.audience.setAttribute("aria-pressed", false);
    const key = (name) => swatch(COLOURS[name], layers.length > 1 && ["planned", "setpoints"].includes(name));
    return element(
      "div",
      "tools",
      ...layers.map((name) => this.toggle(name, capital(name), key(name))),
      this.toggle("lines", "Paths"),
      this.legend,
      element("span", "gap"),
      this.toggle("following", "Follow"),
      this.audience,
      view("top", "Top"),
      view("side", "Side"),
      view("home", "Reset"),
    );
  }

  listen() {
    const { canvas, camera } = this;
    let drag = null;
    canvas.addEventListener("pointerdown", (event) => {
      drag = { x: event.clientX, y: event.clientY, travelled: 0, pans: event.shiftKey || event.button !== 0 };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!drag) return;
      const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
      Object.assign(drag, { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(dx, dy) });
      if (drag.pans) camera.pan(dx, dy);
      else camera.orbit(dx, dy);
      this.draw();
    });
    canvas.addEventListener("pointerup", (event) => {
      if (drag?.travelled < 4) this.pick(event.offsetX, event.offsetY);
    });
    canvas.addEventListener("lostpointercapture", () => (drag = null));
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    const zoom = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      camera.magnify(Math.exp(-pixels / 600), event.offsetX - this.width / 2, event.offsetY - this.height / 2);
      this.draw();
    };
    canvas.addEventListener("wheel", zoom, { passive: false });
  }

  pick(x, y) {
    const gap = (spot) => Math.hypot(spot.x - x, spot.y - y) - spot.radius;
    const [nearest] = this.spots.filter((spot) => gap(spot) < 8).sort((a, b) => gap(a) - gap(b));
    this.highlighted = new Set(nearest ? [this.ids[nearest.index]] : []);
    this.draw();
  }

  draw() {
    const { canvas, pen, camera } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width || !height) return;
    const [columns, rows] = [width, height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== columns || canvas.height !== rows) [canvas.width, canvas.height] = [columns, rows];
    const { ids, epsilon, region, layers, colours } = this.picture();
    const shown = layers.filter((layer) => this.options[layer.name]);
    Object.assign(this, { width, height, ids });
    camera.aim(region, width, height);

    pen.setTransform(columns / width, 0, 0, rows / height, 0, 0);
    Object.assign(pen, { font: FONT, textBaseline: "middle", lineJoin: "round", globalAlpha: 1 });
    if (this.options.audience) {
      const { name, positions = [] } = layers.find((layer) => !layer.hollow) ?? layers[0] ?? {};
      const spots = drawNight(pen, camera, width, height, { positions, colours }, epsilon);
      this.spots = spots.map((spot) => ({ ...spot, name }));
      return;
    }
    this.colours = this.options.lights ? colours : null;
    this.legend.classList.toggle("ringed", Boolean(this.colours));
    pen.fillStyle = COLOURS.night;
    pen.fillRect(0, 0, width, height);
    const grid = this.drawGrid(region);
    if (this.options.fence) this.airspace.drawFence(pen, camera);
    if (this.options.obstacles) this.airspace.drawObstacles(pen, camera, width, height);
    if (shown.length) this.drawShadows(shown.find((layer) => !layer.hollow) ?? shown[0], grid.z, epsilon);
    if (this.options.lines) for (const layer of shown) this.drawLines(layer);
    this.drawErrors(shown);
    this.spots = shown.flatMap((layer) => this.place(layer, epsilon));
    // Alarms go on top, or the inside of a dense swarm would hide them.
    this.spots.sort((a, b) => a.alarmed - b.alarmed || b.depth - a.depth);
    this.drawVehicles(sizeOf(region), shown.every((layer) => layer.hollow));
    this.drawNumbers();
    this.drawBearings(grid);
  }

  segment(from, to) {
    const { camera, pen } = this;
    if (!camera.project(...from)) return;
    const { x, y } = camera;
    if (!camera.project(...to)) return;
    pen.beginPath();
    pen.moveTo(x, y);
    pen.lineTo(camera.x, camera.y);
    pen.stroke();
  }

  // Far above the ground the grid would be out of sight, so there it is lifted, and the caption says so.
  drawGrid(region) {
    const { pen, camera } = this;
    const size = sizeOf(region);
    const reach = 1.7 * size * Math.max(1, 0.7 / camera.zoom);
    const step = roundLength(reach / 6);
    const z = Math.max(0, region.z - region.rise - 0.25 * size);
    const cells = Math.ceil(reach / step);
    const [x0, y0] = [region.x, region.y].map((value) => Math.round(value / step) * step);
    Object.assign(pen, { strokeStyle: COLOURS.grid, lineWidth: 1 / devicePixelRatio });
    for (let i = -cells; i <= cells; i++) {
      for (let j = -cells; j <= cells; j++) {
        const [x, y] = [x0 + i * step, y0 + j * step];
        for (const [dx, dy] of [[step, 0], [0, step]]) {
          const fade = 1 - (Math.hypot(x + dx / 2 - region.x, y + dy / 2 - region.y) / reach) ** 2;
          if (!(fade > 0)) continue;
          pen.globalAlpha = 0.24 * fade * Math.sqrt(devicePixelRatio);
          this.segment([x, y, z], [x + dx, y + dy, z]);
        }
      }
    }
    return { step, z };
  }

  drawShadows({ positions }, z, epsilon) {
    const { pen, camera } = this;
    const squash = Math.max(camera.sinPitch, 0.15);
    Object.assign(pen, { fillStyle: COLOURS.grid, strokeStyle: COLOURS.grid, lineWidth: 1 });
    this.ids.forEach((id, index) => {
      const [x, y, height] = positions.subarray(3 * index, 3 * index + 3);
      if (!camera.project(x, y, z)) return;
      const radius = clamp(epsilon * camera.magnification, 1.2, 9);
      pen.globalAlpha = 0.2;
      if (this.ids.length > CROWD) pen.fillRect(camera.x - 1, camera.y - 1, 2, 2);
      else {
        pen.beginPath();
        pen.ellipse(camera.x, camera.y, radius, radius * squash, 0, 0, 2 * Math.PI);
        pen.fill();
      }
      pen.globalAlpha = 0.4;
      if (this.ids.length <= NUMBERED || this.highlighted.has(id)) this.segment([x, y, z], [x, y, height]);
    });
  }

  // A crowd shows the lines of a sample: all of them would hide it, and be slow.
  drawLines({ name, line, hollow, alarmed }) {
    const { pen, ids } = this;
    const share = Math.min(1, (hollow ? MOST_PATHS : MOST_TRAILS) / ids.length);
    const few = ids.length <= NUMBERED;
    const marks = this.highlighted.size <= NUMBERED;
    ids.forEach((id, index) => {
      const marked = marks && this.highlighted.has(id);
      // The golden ratio, because every nth vehicle of a lattice would be one of its sides.
      if (!marked && (index * 0.6180339887) % 1 >= share) return;
      pen.strokeStyle = marked && hollow ? COLOURS.highlight : COLOURS[alarmed?.[index] ? "alarm" : name];
      // Lines one device pixel wide are by far the quickest to draw.
      pen.lineWidth = !hollow && (marked || ids.length <= MOST_PATHS) ? 2 : few || marked ? 1 : 1 / devicePixelRatio;
      if (hollow) {
        pen.globalAlpha = marked ? 0.55 : few ? 0.35 : (ids.length > CROWD ? 0.12 : 0.2) * Math.sqrt(devicePixelRatio);
        this.trace(line, index, 0, line.length - 1);
        return;
      }
      for (let part = 0; part < 3; part++) {
        const [first, last] = [part, part + 1].map((end) => Math.round(((line.length - 1) * end) / 3));
        pen.globalAlpha = (part + 1) * (ids.length > CROWD ? 0.12 : 0.2);
        this.trace(line, index, first, last);
      }
    });
  }

  trace(line, index, first, last) {
    const { pen, camera } = this;
    let [x, y] = [NaN, NaN];
    pen.beginPath();
    for (let k = first; k <= last && line.length; k++) {
      const frame = line[k];
      if (!camera.project(frame[3 * index], frame[3 * index + 1], frame[3 * index + 2])) {
        x = NaN;
        continue;
      }
      if (Number.isNaN(x)) pen.moveTo(camera.x, camera.y);
      else if (k === last || Math.abs(camera.x - x) + Math.abs(camera.y - y) > 3) pen.lineTo(camera.x, camera.y);
      else continue;
      ({ x, y } = camera);
    }
    pen.stroke();
  }

  drawErrors(layers) {
    const planned = layers.find((layer) => layer.name === "planned");
    if (!planned) return;
    Object.assign(this.pen, { strokeStyle: COLOURS.alarm, lineWidth: 1, globalAlpha: 0.9 });
    this.pen.setLineDash([4, 3]);
    for (const layer of layers) {
      layer.alarmed?.forEach((alarmed, n) => {
        if (alarmed) this.segment(...[planned, layer].map(({ positions }) => positions.subarray(3 * n, 3 * n + 3)));
      });
    }
    this.pen.setLineDash([]);
  }

  // Vehicles have their true radius ε, unless that is too small to see.
  place({ name, positions, hollow, alarmed }, epsilon) {
    const { camera, ids } = this;
    const least = ids.length > CROWD ? 1.8 : ids.length > NUMBERED ? 3.5 : 5;
    const spots = [];
    for (let index = 0; index < ids.length; index++) {
      if (!camera.project(positions[3 * index], positions[3 * index + 1], positions[3 * index + 2])) continue;
      const { x, y, depth } = camera;
      const radius = Math.max(epsilon * camera.magnification, least);
      // The truth is a smaller mark in front of the estimate, so that both show where they agree.
      const [size, nearer] = name === "truth" ? [0.6, epsilon] : [1, 0];
      const core = size * Math.min(radius, CORE);
      spots.push({ name, index, x, y, depth: depth - nearer, radius, core, hollow, alarmed: !!alarmed?.[index] });
    }
    return spots;
  }

  drawVehicles(size, planOnly) {
    const { pen } = this;
    const crowd = this.ids.length > CROWD;
    const circle = (x, y, radius) => {
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    };
    pen.lineWidth = crowd ? 1 / devicePixelRatio : 1;
    for (const { name, index, x, y, depth, radius, core, hollow, alarmed } of this.spots) {
      if (x < -radius || y < -radius || x > this.width + radius || y > this.height + radius) continue;
      const nearness = alarmed ? 1 : clamp(0.82 - (0.35 * depth) / size, 0.45, 1);
      if (hollow && !planOnly) {
        pen.globalAlpha = nearness * (crowd ? 0.3 : 0.65);
        pen.strokeStyle = COLOURS[name];
        circle(x, y, Math.max(radius, core + (crowd ? 0.8 : 2.5)));
        pen.stroke();
        continue;
      }
      const light = this.colours?.[index];
      pen.fillStyle = light && !alarmed ? rgb(light) : COLOURS[alarmed ? "alarm" : name];
      if (radius > CORE && name !== "truth") {
        pen.globalAlpha = 0.2 * nearness;
        circle(x, y, radius);
        pen.fill();
      }
      pen.globalAlpha = nearness;
      circle(x, y, core);
      pen.fill();
      const dark = light && !isLit(light);
      pen.strokeStyle = dark ? COLOURS.grid : COLOURS.night;
      if (dark || !crowd) pen.stroke();
      if (!(light && alarmed)) continue;
      pen.strokeStyle = "white"; // or it could be taken for a red light
      circle(x, y, core + 4);
      pen.stroke();
    }
  }

  drawNumbers() {
    const { pen, ids, highlighted } = this;
    const anchors = new Map();
    for (const spot of this.spots) {
      if (ids.length > NUMBERED && !highlighted.has(ids[spot.index])) continue;
      if (!anchors.has(spot.index) || spot.name === "flown") anchors.set(spot.index, spot);
    }
    Object.assign(pen, { globalAlpha: 1, textAlign: "left" });
    for (const [index, { x, y, radius }] of anchors) {
      const marked = highlighted.has(ids[index]);
      if (marked) {
        Object.assign(pen, { strokeStyle: COLOURS.highlight, lineWidth: 1.5 });
        pen.beginPath();
        pen.arc(x, y, radius + 5, 0, 2 * Math.PI);
        pen.stroke();
      }
      if (anchors.size > NUMBERED) continue;
      const offset = 0.75 * radius + (marked ? 8 : 5);
      pen.font = marked ? `bold ${FONT}` : FONT;
      Object.assign(pen, { strokeStyle: COLOURS.night, lineWidth: 4 });
      pen.fillStyle = marked ? COLOURS.highlight : "#dbe5f5";
      pen.strokeText(ids[index], x + offset, y - offset);
      pen.fillText(ids[index], x + offset, y - offset);
    }
    pen.font = FONT;
  }

  drawBearings(grid) {
    const { pen, camera, width, height } = this;
    const [x, y] = [52, height - 52];
    Object.assign(pen, { fillStyle: COLOURS.text, strokeStyle: COLOURS.text, lineWidth: 1, textAlign: "center" });
    pen.beginPath();
    for (const [label, ...axis] of [["E", 1, 0, 0], ["N", 0, 1, 0], ["up", 0, 0, 1]]) {
      const [dx, dy] = camera.direction(...axis);
      const length = Math.hypot(dx, dy);
      if (length < 0.1) continue;
      pen.moveTo(x, y);
      pen.lineTo(x + 28 * dx, y + 28 * dy);
      pen.fillText(label, x + (28 + 10 / length) * dx, y + (28 + 10 / length) * dy);
    }
    const metres = roundLength(130 / camera.scale);
    const [left, right, level] = [112, 112 + metres * camera.scale, height - 38];
    pen.moveTo(left, level - 4);
    pen.lineTo(left, level);
    pen.lineTo(right, level);
    pen.lineTo(right, level - 4);
    pen.stroke();
    pen.textAlign = "left";
    pen.fillText(`${metres} m`, right + 8, level - 2);
    const where = grid.z < 0.05 ? "on the ground" : `drawn ${grid.z.toFixed(1)} m above the ground`;
    pen.fillText(`${grid.step} m grid, ${where}`, left, height - 18);
    if (width < 800) return;
    Object.assign(pen, { textAlign: "right", globalAlpha: 0.7 });
    pen.fillText("drag to orbit · shift-drag to pan · wheel to zoom · click a vehicle", width - 14, height - 18);
  }
}
