// Puts the report together.

const UNFOLDED_ROWS = 16;
const PRINTED_ROWS = 8; // of a table that lists vehicles
const CARDS = 6; // of bounds that held; the table has them all

const charts = DATA.charts.map((chart) => new Chart(chart));
const replayable = Boolean(DATA.replay?.times.length && DATA.replay.layers.length);
const replay = replayable
  ? new Replay(DATA.replay, DATA.events, (time) => charts.forEach((chart) => chart.follow(time)))
  : null;

const hasMoment = ({ time, vehicles }) => replayable && (time !== null || vehicles.length > 0);

function choose(node, { time, vehicles }) {
  document.querySelector(".chosen")?.classList.remove("chosen");
  node.classList.add("chosen");
  replay.jump(time, vehicles);
}

function link(node, moment) {
  node.addEventListener("click", () => {
    choose(node, moment);
    byId("replay").scrollIntoView({ block: "nearest" });
  });
}

function marginCard(margin) {
  const { title, worst, bound, held, vehicles, time } = margin;
  const [tone, sign, word] = held === null ? ["", "", ""] : held ? ["pass", "✓", "held"] : ["fail", "✕", "broken"];
  const joined = (...parts) => parts.filter(Boolean).join(" ");
  const card = element(
    hasMoment(margin) ? "button" : "div",
    `card ${tone}`,
    element("span", "title", title),
    element("span", "row", element("span", "figure", worst), element("span", "detail", bound)),
    element("span", "held", joined(sign, margin.margin ? `margin ${margin.margin}` : word)),
    element("span", "detail", joined(vehicleNames(vehicles), time !== null && `at ${seconds(time)}`)),
  );
  if (hasMoment(margin)) link(card, margin);
  return card;
}

function eventRow(event) {
  const { time, end, kind, text, alarm } = event;
  const when = time === null ? "–" : end === null ? seconds(time) : `${time.toFixed(2)} – ${seconds(end)}`;
  const row = element("tr", alarm ? "alarm" : "", ...[when, kind, text].map((cell) => element("td", "", cell)));
  if (hasMoment(event)) {
    row.tabIndex = 0;
    row.addEventListener("keydown", ({ key }) => key === "Enter" && row.click());
    link(row, event);
  }
  return row;
}

function tablePanel({ title, columns, rows, kind }) {
  const line = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const body = element("tbody", "");
  for (const row of rows) body.append(Object.assign(line("td", row), { className: ["BROKEN", "INCOMPLETE"].includes(row.at(-1)) ? "alarm" : "" }));
  const panel = element(
    "details",
    "panel",
    element("summary", "", element("h2", "", title), element("span", "aside", counted(rows.length, "row"))),
    element("div", "scroll", element("table", "", element("thead", "", line("th", columns)), body)),
  );
  panel.open = kind === "leading" || rows.length <= UNFOLDED_ROWS;
  if (kind === "long" && rows.length > PRINTED_ROWS) {
    for (const row of [...body.children].slice(PRINTED_ROWS)) row.className = "unprinted";
    panel.append(element("p", "printed", `The first ${PRINTED_ROWS} of ${counted(rows.length, "row")}. The rest are in report.html.`));
  }
  return panel;
}

function showOverview() {
  document.title = `${DATA.name}: ${DATA.verdict}`;
  byId("name").textContent = DATA.name;
  byId("verdict").textContent = byId("verdict").className = byId("reasons").className = DATA.verdict;
  fillList("facts", DATA.facts);
  fillList("reasons", DATA.reasons);
  const cards = DATA.margins.map(marginCard);
  byId("margins").append(...cards.filter((_, n) => n < CARDS || DATA.margins[n].held === false));
  byId("replay").hidden = !replayable;
  // A failed flight opens on what went wrong.
  const broken = DATA.margins.findIndex((margin) => margin.held === false && hasMoment(margin));
  if (broken >= 0) choose(cards[broken], DATA.margins[broken]);
  else replay?.seek(replay.time);
}

function showDetails() {
  const rows = (DATA.particulars ?? []).map(([title, words]) => [element("dt", "", title), element("dd", "", words)]);
  byId("particulars").append(...rows.flat());
  byId("flown").hidden = !rows.length;
  const show = (time) => {
    replay.jump(time);
    byId("replay").scrollIntoView({ block: "nearest" });
  };
  if (replay) byId("stills").append(...formationStills(replay.tracks, show));
  byId("formations").hidden = !byId("stills").children.length;
  byId("charts").append(...charts.map((chart) => chart.node));
  byId("events").tBodies[0].append(...DATA.events.map(eventRow));
  byId("log").hidden = !DATA.events.length;
  byId("filter").hidden = !DATA.events.some((event) => event.alarm);
  byId("alarms-only").addEventListener("change", ({ target }) => {
    byId("events").classList.toggle("alarms-only", target.checked);
  });
  fillList("notes", DATA.notes);
  byId("remarks").hidden = !DATA.notes.length;
  for (const table of DATA.tables) byId(table.kind === "leading" ? "bounds" : "tables").append(tablePanel(table));
}

// All charts share one time axis, so that their cursors line up.
function drawCharts() {
  const clocks = [DATA.replay?.times ?? [], ...DATA.charts.flatMap(({ series, axis }) => (axis ? [] : series.map((one) => one.times)))];
  const ends = clocks.flatMap((times) => [times[0], times.at(-1)]).filter(Number.isFinite);
  const [from, to] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 0];
  for (const chart of charts) chart.draw([from, to > from ? to : from + 1], (time) => replay?.jump(time));
}

// Nothing on paper can be unfolded.
function preparePrinting() {
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const panel of folded) panel.open = true;
  });
  addEventListener("afterprint", () => folded.forEach((panel) => (panel.open = false)));
  byId("print").addEventListener("click", () => print());
}

preparePrinting();
showOverview();
showDetails();
document.addEventListener("DOMContentLoaded", drawCharts); // plotly comes after this script
window.swarm = { time: () => replay?.time ?? null, drawn: () => replay?.scene.drawn() ?? {} };
