// Draws the report's pictures from the data that pictures.py prepared.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const slider = document.getElementById("time");

const FILTER_COLOURS = ["#0b63c5", "#e07b00", "#1b8a5a", "#a545b5"];
const STATUS_COLOURS = { searching: "#9aa3b0", ambiguous: "#f0c419", coasting: "#58b7dd", lost: "#e04545" };
const DARK = "#1d2430";
const RED = "#c62f2f";
const DENSITY_COLOURS = [[0, "rgba(255,255,255,0)"], [0.03, "#e6f0fa"], [0.4, "#86b8e8"], [1, "#0b4a94"]];
const MAP_COLOURS = [[0, "rgba(224,69,69,0)"], [0.05, "rgba(224,69,69,0.3)"], [1, "rgba(198,47,47,0.95)"]];
const SIGNED_COLOURS = [[0, "#2166ac"], [0.25, "#82b6dc"], [0.5, "#dcdcd4"], [0.75, "#f0976f"], [1, "#b2182b"]];
const RISING_COLOURS = [[0, "#fbeec1"], [0.5, "#f08c3a"], [1, "#7a1020"]];
const GREY = "#b4bbc6";
const LANDMARK_STYLES = {
  landmark: { symbol: "triangle-up", color: DARK },
  "suspect landmark": { symbol: "triangle-up", color: RED },
  "silent landmark": { symbol: "triangle-up-open", color: RED, line: { width: 2 } },
  "unused landmark": { symbol: "triangle-up-open", color: "#7c8594" },
};
const OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const PANELS_AT_ONCE = 8;
const FRAME_MILLISECONDS = 150;

// Plotly reads some markup in labels, so names are escaped once more.
const label = (name) => name.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const colour = (index) => FILTER_COLOURS[index % FILTER_COLOURS.length];
const axis = (text, more) => ({ title: { text, standoff: 6 }, zeroline: false, automargin: true, exponentformat: "none", ...more });
const layout = (more) => ({
  margin: { l: 55, r: 10, t: 34, b: 42 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  font: { family: "system-ui, sans-serif", size: 12 },
  ...more,
});
const line = (name, points, style) => ({ name, ...points, mode: "lines", line: { width: 1.2, ...style } });
const point = (name, [x, y], marker) => ({ name, x: [x], y: [y], mode: "markers", marker });

// Fresh objects for each plot, since Plotly writes into them.
const plan = (extent) => ({
  xaxis: axis("x (m)", extent && { range: [...extent[0]] }),
  yaxis: axis("y (m)", { scaleanchor: "x", ...(extent && { range: [...extent[1]] }) }),
  images: data.backdrop ? [{ ...data.backdrop, xref: "x", yref: "y", sizing: "stretch", layer: "below" }] : [],
});

// A trace for each kind of marker, so that the legend explains them.
function landmarkTraces(across, up) {
  const { names, conditions } = data.landmarks;
  const kinds = { ok: "landmark", silent: "silent landmark", unused: "unused landmark" };
  return Object.entries(LANDMARK_STYLES).flatMap(([name, style]) => {
    const own = (_, index) => (kinds[conditions[index]] ?? "suspect landmark") === name;
    const [x, y, text] = [data.landmarks[across], data.landmarks[up], names.map(label)].map((values) => values.filter(own));
    const mode = names.length > 60 ? "markers" : "markers+text";
    return x.length ? [{ name, x, y, text, mode, textposition: "top center", marker: { size: 11, ...style } }] : [];
  });
}

// Squares of one size in metres, of which only those that the robot visited have a value.
function placesTrace({ origin, cell, shape, index, values, limit, unit, signed }) {
  const z = Array.from({ length: shape[1] }, () => Array(shape[0]).fill(null));
  index.forEach((at, n) => (z[Math.floor(at / shape[0])][at % shape[0]] = values[n]));
  const tickvals = signed ? [-limit, 0, limit] : [0, limit / 2, limit];
  return {
    type: "heatmap", z, x0: origin[0], y0: origin[1], dx: cell, dy: cell, zmin: tickvals[0], zmax: limit,
    colorscale: signed ? SIGNED_COLOURS : RISING_COLOURS,
    colorbar: { title: { text: unit }, thickness: 10, tickvals },
    opacity: data.backdrop ? 0.85 : 1,
    hoverongaps: false,
    hovertemplate: `%{z} ${unit}<extra></extra>`,
  };
}

const weakTraces = () => data.weak.length ? [{
  name: "weakest", x: data.weak.map(([x]) => x), y: data.weak.map(([, y]) => y), text: data.weak.map((_, n) => `${n + 1}`),
  mode: "markers+text", marker: { size: 18, color: "#ffffffcc", line: { color: DARK, width: 1.5 } },
}] : [];

function densityTrace(frame, colorscale) {
  const bytes = Array.from(atob(frame.cells), (character) => character.charCodeAt(0));
  const side = Math.sqrt(bytes.length);
  const z = Array.from({ length: side }, (_, row) => bytes.slice(row * side, (row + 1) * side));
  const [x0, y0] = frame.origin;
  const grid = { x0, y0, dx: frame.cell, dy: frame.cell, z, zmin: 0, zmax: 255 };
  return { type: "heatmap", ...grid, colorscale, zsmooth: "best", showscale: false, hoverinfo: "skip" };
}

const fixedMapTraces = [
  ...(data.fixes ? [{ name: "fixes", ...data.fixes, mode: "markers", marker: { size: 3, color: "#7fbf9f" } }] : []),
  ...(data.truth ? [line("truth", data.truth, { color: GREY, width: 3 })] : []),
  ...data.filters.map((filter, index) => line(filter.name, filter.track, { color: colour(index) })).reverse(),
  ...landmarkTraces("x", "y"),
];

function drawMap(frame) {
  const robot = frame
    ? [densityTrace(frame, MAP_COLOURS), point("robot", frame.pose, { size: 12, color: "#fff", line: { color: RED, width: 3 } })]
    : [];
  Plotly.react("map", [...fixedMapTraces, ...robot], layout({ ...plan(data.extent), uirevision: "kept" }), OPTIONS);
}

function drawDensity(frame) {
  const density = densityTrace(frame, DENSITY_COLOURS);
  const size = frame.cell * (density.z.length - 1);
  const [x, y, yaw] = frame.pose;
  const heading = { x: [x, x + 0.12 * size * Math.cos(yaw)], y: [y, y + 0.12 * size * Math.sin(yaw)] };
  const traces = [
    density,
    ...(frame.heading ? [line("heading", heading, { color: RED, width: 2 })] : []),
    point("estimate", frame.pose, { size: 9, color: RED }),
    ...(frame.truth ? [point("truth", frame.truth, { size: 11, symbol: "x", color: DARK, line: { color: "#fff", width: 1 } })] : []),
  ];
  const axes = { xaxis: axis("x (m)"), yaxis: axis("y (m)", { scaleanchor: "x" }) };
  Plotly.react("density", traces, layout({ ...axes, showlegend: true }), OPTIONS);
}

const cursor = (frame) => frame ? [{ type: "line", x0: frame.t, x1: frame.t, yref: "paper", y0: 0, y1: 1, line: { color: RED, width: 1 } }] : [];

function drawHeights(frame) {
  const { axis: along, t, z, radius, truth, bounds } = data.heights;
  const limits = () => bounds.map((y) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { dash: "dash", width: 1 } }));
  const known = [...z, ...data.landmarks.z, ...bounds, ...(truth?.z ?? [])].filter((value) => value !== null);
  const up = () => axis("z (m)", { range: [Math.min(...known) - 0.5, Math.max(...known) + 0.5] });
  const edge = (side) => ({ x: t, y: z.map((value, n) => value + side * radius[n]), mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
  const tracks = (x, trueX) => [
    ...(truth ? [line("truth", { x: trueX, y: truth.z }, { color: GREY, width: 3 })] : []),
    line(data.filters[0].name, { x, y: z }, { color: colour(0) }),
  ];
  const band = [{ ...edge(-1), showlegend: false }, { ...edge(1), name: "height radius", fill: "tonexty", fillcolor: `${colour(0)}22` }];
  const shapes = [...limits(), ...cursor(frame)];
  Plotly.react("height", [...band, ...tracks(t, t)], layout({ xaxis: axis("time (s)"), yaxis: up(), shapes, uirevision: "kept" }), OPTIONS);
  const index = "xy".indexOf(along);
  const robot = point("robot", [frame.pose[index], frame.height[0]], { size: 12, color: "#fff", line: { color: RED, width: 3 } });
  const side = [...tracks(data.heights.along, truth?.along), ...landmarkTraces(along, "z"), robot];
  const axes = { xaxis: axis(`${along} (m)`, { range: [...data.extent[index]] }), yaxis: up() };
  Plotly.react("side", side, layout({ ...axes, shapes: limits(), showlegend: false, uirevision: "kept" }), OPTIONS);
}

const errorTraces = [
  ...Object.entries(STATUS_COLOURS).flatMap(([status, fillcolor]) => {
    const spans = data.status.filter((span) => span[2] === status);
    const x = spans.flatMap(([begin, end]) => [begin, begin, end, end, null]);
    const y = spans.flatMap(() => [0, 1, 1, 0, null]);
    const shading = { mode: "none", fill: "toself", fillcolor: `${fillcolor}55`, hoverinfo: "skip" };
    return spans.length ? [{ name: status, x, y, ...shading }] : [];
  }),
  ...data.filters.flatMap((filter, index) => {
    const error = filter.error ? [line(`${filter.name} error`, filter.error, { color: colour(index) })] : [];
    const radius = line(`${filter.name} radius`, filter.radius, { color: index ? colour(index) : DARK, dash: index ? "dot" : "solid" });
    return [...error, { ...radius, visible: index && filter.error ? "legendonly" : true }];
  }).reverse().map((trace) => ({ ...trace, yaxis: "y2" })),
];

// 1, 2 and 5 in each decade, or only the 1 where there are many.
function roundValues(sorted) {
  const digits = sorted[sorted.length - 1] > 1e4 * sorted[0] ? [1] : [1, 2, 5];
  return Array.from({ length: 14 }, (_, n) => digits.map((digit) => Number(`${digit}e${n - 4}`))).flat();
}

function drawErrors(frame) {
  const values = errorTraces.filter((trace) => trace.yaxis).flatMap((trace) => trace.y).filter((value) => value > 0);
  values.sort((a, b) => a - b);
  const wide = values.length && values[values.length - 1] > 12 * values[values.length >> 1];
  const axes = {
    xaxis: axis("time (s)"),
    yaxis: { range: [0, 1], visible: false, fixedrange: true },
    yaxis2: axis("m", { overlaying: "y", ...(wide ? { type: "log", tickmode: "array", tickvals: roundValues(values) } : { rangemode: "tozero", tickmode: "auto" }) }),
  };
  const more = { ...axes, shapes: cursor(frame), showlegend: true, hovermode: "x", uirevision: "kept" };
  return Plotly.react("errors", errorTraces, layout(more), OPTIONS);
}

function show(index) {
  const frame = data.frames[index];
  slider.value = index;
  drawMap(frame);
  if (frame) {
    drawDensity(frame);
    if (data.heights) drawHeights(frame);
    const hypotheses = `${frame.hypotheses} ${frame.hypotheses === 1 ? "hypothesis" : "hypotheses"}`;
    const radius = frame.radius === null ? "unknown" : `${frame.radius.toFixed(2)} m`;
    const height = frame.height ? `, height ${frame.height[0].toFixed(2)} ± ${frame.height[1].toFixed(2)} m` : "";
    const heading = frame.heading ? "" : ", heading unknown";
    document.getElementById("moment").textContent = `${frame.t.toFixed(1)} s: ${frame.status}, ${hypotheses}, error radius ${radius}${height}${heading}`;
  }
  return drawErrors(frame);
}

function showTime(t) {
  const gaps = data.frames.map((frame) => Math.abs(frame.t - t));
  show(gaps.indexOf(Math.min(...gaps)));
}

function addResidualPanels() {
  const panels = document.getElementById("residuals");
  const series = data.residuals.slice(panels.children.length, panels.children.length + PANELS_AT_ONCE);
  for (const { title, place, t, residual, fault, places } of series) {
    const heading = () => ({ title: { text: label(title), x: 0.5, font: { size: 13 } }, showlegend: false });
    const marker = { size: 3, color: fault.map((bad) => (bad ? RED : FILTER_COLOURS[0])) };
    const axes = { xaxis: axis("time (s)", { range: [0, data.duration] }), yaxis: axis(`residual (${places.unit})`, { zeroline: true }) };
    const [overTime, byPlace] = [panels, document.getElementById("places")].map((list) => list.appendChild(document.createElement("div")));
    Plotly.newPlot(overTime, [{ x: t, y: residual, mode: "markers", marker }], layout({ ...heading(), ...axes }), OPTIONS);
    const own = place ? [point(label(title), place, { size: 12, ...LANDMARK_STYLES.landmark })] : [];
    Plotly.newPlot(byPlace, [placesTrace(places), ...own], layout({ ...heading(), ...plan(places.extent) }), OPTIONS);
  }
  document.getElementById("more").hidden = panels.children.length >= data.residuals.length;
}

let player = null;
function togglePlay() {
  const next = () => show((Number(slider.value) + 1) % data.frames.length);
  clearInterval(player);
  player = player === null ? setInterval(next, FRAME_MILLISECONDS) : null;
  document.getElementById("play").textContent = player === null ? "Play" : "Pause";
}

slider.max = Math.max(data.frames.length - 1, 0);
slider.disabled = document.getElementById("play").disabled = data.frames.length < 2;
slider.addEventListener("input", () => show(Number(slider.value)));
document.getElementById("play").addEventListener("click", togglePlay);
if (document.getElementById("residuals")) {
  document.getElementById("more").addEventListener("click", addResidualPanels);
  addResidualPanels();
}
if (data.weakness) {
  const traces = [placesTrace(data.weakness), ...landmarkTraces("x", "y"), ...weakTraces()];
  Plotly.newPlot("weakness", traces, layout(plan(data.extent)), OPTIONS);
}
show(Number(slider.max)).then((plot) => {
  plot.on("plotly_click", (event) => showTime(event.points[0].x));
  document.body.dataset.drawn = "yes";
});
