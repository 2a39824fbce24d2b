// Follows a flight by polling the process that flies it.

const POLL_INTERVAL = 100; // ms
const TRIES = 3; // failed requests in a row before the connection counts as ended
const TRAIL_FRAMES = 25;
const ALARM_SHOWN = 3; // s of flight for which an alarm turns its vehicles red
const VIEWER = Math.random().toString(36).slice(2);

const flight = { time: null, ids: [], epsilon: 0, layers: [], trail: [], near: null, whole: null, alarms: 0 };

const scene = new Scene(
  byId("stage"),
  () => ({ ...flight, region: (scene.options.following ? flight.near : flight.whole) ?? NOWHERE }),
  { layers: ["setpoints", "flown"], alarm: "new alarm", following: true },
);

// The least region that holds both.
function widened(region, other) {
  const apart = Math.hypot(other.x - region.x, other.y - region.y);
  const radius = Math.max(region.radius, other.radius, (region.radius + apart + other.radius) / 2);
  const { x, y } = blend(region, other, apart && Math.min((radius - region.radius) / apart, 1));
  const low = Math.min(region.z - region.rise, other.z - other.rise);
  const high = Math.max(region.z + region.rise, other.z + other.rise);
  return { x, y, z: (low + high) / 2, radius, rise: (high - low) / 2 };
}

// Red follows the monitor's alarms. A position is older than the setpoint beside it, so the distance between
// the two is not the tracking error.
function showSwarm({ swarm, time, alarms }) {
  const [setpoints, positions] = [swarm.setpoints, swarm.positions].map(unpack);
  if (time !== flight.time) flight.trail = [...flight.trail.slice(-TRAIL_FRAMES), positions];
  const recent = new Set(alarms.filter((alarm) => time - alarm.time < ALARM_SHOWN).flatMap((alarm) => alarm.vehicles));
  const region = enclose([setpoints]) ?? NOWHERE;
  region.radius += 2 * swarm.epsilon;
  region.rise += 2 * swarm.epsilon;
  const { radius, rise } = blend(flight.near ?? region, region, 0.1);
  Object.assign(flight, {
    time,
    ids: swarm.ids,
    colours: flight.lights?.at(swarm.clock),
    epsilon: swarm.epsilon,
    near: { ...region, radius: Math.max(radius, region.radius), rise: Math.max(rise, region.rise) },
    whole: widened(flight.whole ?? region, region),
    layers: [
      { name: "setpoints", positions: setpoints, hollow: true, line: [] },
      { name: "flown", positions, line: flight.trail, alarmed: swarm.ids.map((id) => recent.has(id)) },
    ],
  });
  const part = swarm.ids.length < swarm.vehicles ? ` (${swarm.ids.length.toLocaleString("en")} shown)` : "";
  byId("count").textContent = counted(swarm.vehicles, "vehicle") + part;
  Object.assign(byId("progress"), { max: swarm.duration || 1, value: Math.max(time ?? 0, 0) });
  byId("clock").textContent = `${time?.toFixed(1) ?? "–"} / ${swarm.duration.toFixed(1)} s`;
  scene.draw();
}

function showMargin(id, title, relation, margin = {}) {
  const { now = null, worst = null, bound = null, broken = false, vehicles = [] } = margin;
  const metres = (value) => (value === null ? "–" : `${value.toFixed(3)} m`);
  const [tone, word] = broken ? ["fail", "✕ broken"] : worst === null ? ["", "not measured"] : ["pass", "✓ held"];
  const limit = bound === null ? "" : ` · bound ${relation} ${Number(bound.toPrecision(6))} m`;
  byId(id).className = `card ${tone}`;
  byId(id).replaceChildren(
    element("span", "title", title),
    element("span", "row", element("span", "figure", metres(now)), element("span", "detail", "now")),
    element("span", "row", `worst ${metres(worst)}`, element("span", "detail", vehicleNames(vehicles))),
    element("span", "held", word + limit),
  );
}

function show(state) {
  byId("phase").textContent = state.phase;
  showMargin("tracking", "Tracking error", "≤", state.margins.tracking);
  showMargin("separation", "Separation", "≥", state.margins.separation);
  if (state.airspace) scene.surround(state.airspace);
  if (state.lights) {
    flight.lights = new Lights(state.lights);
    scene.light(true);
  }
  if (state.swarm) showSwarm(state);
  if (state.alarm_count !== flight.alarms) {
    flight.alarms = state.alarm_count;
    byId("alarm-count").textContent = counted(state.alarm_count, "alarm");
    fillList("alarms", state.alarms.map((alarm) => alarm.text).reverse());
  }
}

function finish(label, tone, connection) {
  Object.assign(byId("verdict"), { textContent: label, className: tone });
  byId("connection").textContent = connection;
  document.title = `${DATA.name}: ${label}`;
}

// The airspace never changes and may be large, so it is asked for only until it has come.
async function fetchState() {
  try {
    const response = await fetch(`state?viewer=${VIEWER}${scene.airspace ? "" : "&airspace"}`);
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

// The server ends with the run, and a page cannot link to a file, so the page keeps a copy.
async function offerReport(path) {
  byId("saved").textContent = `report: ${path}`;
  const response = await fetch(`report?viewer=${VIEWER}`).catch(() => null);
  const copy = response?.ok && (await response.blob().catch(() => null));
  if (copy) Object.assign(byId("report"), { href: URL.createObjectURL(copy), hidden: false });
}

async function follow() {
  for (let failures = 0; failures < TRIES; ) {
    const pause = new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
    const state = await fetchState();
    failures = state ? 0 : failures + 1;
    if (state) {
      show(state);
      byId("connection").textContent = "connected";
      if (state.report) await offerReport(state.report);
      if (state.verdict) return finish(state.verdict, state.verdict, "the run is over and the connection has ended");
    }
    await pause;
  }
  byId("connection").className = "lost";
  finish("no verdict", "", "the connection has ended before the verdict; this is the last state seen");
}

document.title = `${DATA.name}: live`;
byId("name").textContent = DATA.name;
window.swarm = { time: () => flight.time, drawn: () => scene.drawn() };
follow();
