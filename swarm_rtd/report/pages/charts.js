// One quantity against its bound. The cursor is a plain element, so moving it never asks plotly to redraw.

const BOUND_COLOUR = DATA.palette.alarm;
const MARGIN = { l: 52, r: 18, t: 10, b: 26, autoexpand: false };

const colourOf = (name) => (Object.hasOwn(DATA.palette, name) ? DATA.palette[name] : DATA.palette["other run"]);

// Plotly reads tags and entities in the text that it is given.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A value between two gaps is on no line, so it gets a dot.
function dots(values) {
  const known = (k) => Number.isFinite(values[k]);
  const size = values.map((_, k) => (known(k) && !known(k - 1) && !known(k + 1) ? 5 : 0));
  return size.some(Boolean) ? { mode: "lines+markers", marker: { size, line: { width: 0 } } } : { mode: "lines" };
}

class Chart {
  constructor(chart) {
    this.chart = chart;
    this.time = null;
    this.plot = element("div", "plot");
    this.cursor = element("div", "cursor");
    this.cursor.hidden = true;
    Object.assign(this.cursor.style, { top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px` });
    const { title, unit, bound, upper, series } = chart;
    const keys = series.map(({ name }) => element("span", "", swatch(colourOf(name)), name));
    if (bound !== null) {
      const limit = `${upper ? "≤" : "≥"} ${Number(bound.toPrecision(6))} ${unit}`;
      keys.push(element("span", "", element("span", "dash"), `bound ${limit}`));
    }
    const heading = element("h2", "", title, element("span", "aside", chart.axis ? `${unit}, against ${chart.axis}` : unit));
    this.node = element(
      "section",
      "panel",
      element("div", "heading", heading, element("div", "legend", ...keys)),
      element("div", "chart", this.plot, this.cursor),
    );
  }

  async draw(span, onClick) {
    const traces = this.chart.series.map(({ name, times, values }) => ({
      name: plain(name),
      x: times,
      y: values,
      ...(this.chart.dots ? { mode: "markers", marker: { size: 6, opacity: 0.75 } } : dots(values)),
      line: { color: colourOf(name), width: 1.6 },
    }));
    const axis = { gridcolor: "#8c9cb830", zeroline: false, ticklabelstandoff: 5, type: "linear" };
    const range = this.range();
    const layout = {
      margin: MARGIN,
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#7a889c" },
      paper_bgcolor: "#0000",
      plot_bgcolor: "#0000",
      showlegend: false,
      hovermode: this.chart.dots ? "closest" : "x unified",
      hoverdistance: -1,
      hoverlabel: { namelength: -1, bgcolor: "#182338", font: { color: "white" } },
      xaxis: { ...axis, ...(this.chart.axis ? {} : { range: span, ticksuffix: " s" }), hoverformat: ".2f", spikethickness: 1 },
      yaxis: { ...axis, range, fixedrange: true, hoverformat: ".3f" },
      shapes: this.boundShapes(range),
    };
    await Plotly.newPlot(this.plot, traces, layout, { displayModeBar: false, responsive: true, showTips: false });
    this.plot.on("plotly_click", ({ points }) => onClick(points[0].x));
    this.plot.on("plotly_afterplot", () => this.measure());
    this.measure();
  }

  range() {
    const { series, bound } = this.chart;
    const values = [0, bound, ...series.flatMap((one) => one.values)].filter(Number.isFinite);
    const low = values.reduce((a, b) => Math.min(a, b));
    const high = values.reduce((a, b) => Math.max(a, b));
    const room = 0.1 * (high - low) || 1;
    return [low < 0 ? low - room : 0, high + room];
  }

  boundShapes([low, high]) {
    const { bound, upper } = this.chart;
    if (bound === null) return [];
    const across = { xref: "paper", x0: 0, x1: 1, y0: bound };
    return [
      { ...across, type: "rect", y1: upper ? high : low, fillcolor: BOUND_COLOUR, opacity: 0.07, line: { width: 0 } },
      { ...across, type: "line", y1: bound, line: { color: BOUND_COLOUR, width: 1.2, dash: "dash" } },
    ];
  }

  // With a viewBox, the picture scales to the width of a printed page without being drawn again.
  measure() {
    for (const picture of this.plot.querySelectorAll("svg.main-svg")) {
      picture.setAttribute("viewBox", `0 0 ${picture.getAttribute("width")} ${picture.getAttribute("height")}`);
    }
    this.width = this.plot.clientWidth - MARGIN.l - MARGIN.r;
    this.follow(this.time);
  }

  follow(time) {
    this.time = time;
    if (time === null || !this.width) return;
    const [from, to] = this.plot.layout.xaxis.range;
    const share = (time - from) / (to - from);
    this.cursor.hidden = !(share >= 0 && share <= 1);
    this.cursor.style.transform = `translateX(${MARGIN.l + share * this.width}px)`;
  }
}
