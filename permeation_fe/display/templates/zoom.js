"use strict";
// Draws each chart of the report as SVG. Dragging picks a range of x, and y follows what is in it.
// It is our own because a library would add from 0.3 MB (mpld3) to 4.8 MB (plotly) to every report.
const LEFT = 90, RIGHT = 870, TOP = 30, BOTTOM = 310;

function add(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const size = Math.abs(high) || 1;
  return high - low > 1e-13 * Math.abs(high) ? [low, high] : [low - size / 20, high + size / 20];
}

function ticks([low, high], log) {
  if (log && high - low < 2) return ticks([10 ** low, 10 ** high]).map(Math.log10);
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const round = decade * [1, 2, 5, 10].find(factor => (high - low) / (factor * decade) <= 7);
  const step = log ? Math.max(round, 1) : round;
  const first = Math.ceil(low / step);
  return Array.from({ length: 8 }, (_, i) => (first + i) * step).filter(tick => tick <= high);
}

function label(place, log, digits = 12) {
  const rounded = Number((log ? 10 ** place : place).toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

// The points of a line within a range of x, with the two where it crosses the range's ends.
function within({ x, y }, [from, to]) {
  const points = [];
  for (let i = 0; i < x.length; i++) {
    for (const edge of [from, to]) {
      if (x[i - 1] < edge && edge < x[i]) {
        points.push([edge, y[i - 1] + (y[i] - y[i - 1]) * (edge - x[i - 1]) / (x[i] - x[i - 1])]);
      }
    }
    if (from <= x[i] && x[i] <= to) points.push([x[i], y[i]]);
  }
  return points;
}

function draw(svg, chart, xRange) {
  const lines = chart.lines.map(line => within(line, xRange));
  const [low, high] = extent(lines.flat().map(point => point[1]));
  const yRange = [low - (high - low) / 25, high + (high - low) / 25];
  const across = x => LEFT + (RIGHT - LEFT) * (x - xRange[0]) / (xRange[1] - xRange[0]);
  const up = y => BOTTOM - (BOTTOM - TOP) * (y - yRange[0]) / (yRange[1] - yRange[0]);
  const middle = { "text-anchor": "middle" };
  svg.replaceChildren();
  svg.dataset.range = xRange;
  for (const x of ticks(xRange, chart.xLog)) {
    add(svg, "path", { d: `M${across(x)} ${TOP}V${BOTTOM}`, stroke: "#e6e6e6" });
    add(svg, "text", { x: across(x), y: BOTTOM + 18, ...middle }, label(x, chart.xLog));
  }
  for (const y of ticks(yRange, chart.yLog)) {
    add(svg, "path", { d: `M${LEFT} ${up(y)}H${RIGHT}`, stroke: "#e6e6e6" });
    add(svg, "text", { x: LEFT - 6, y: up(y) + 4, "text-anchor": "end" }, label(y, chart.yLog, 8));
  }
  add(svg, "path", { d: `M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}`, stroke: "#000", fill: "none" });
  add(svg, "text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 42, ...middle }, chart.xLabel);
  const upright = `translate(14 ${(TOP + BOTTOM) / 2}) rotate(-90)`;
  const yLabel = add(svg, "text", { transform: upright, ...middle });
  const [symbol, subscript, rest] = chart.yLabel;
  add(yLabel, "tspan", { "font-style": "italic" }, symbol);
  add(yLabel, "tspan", { dy: 3, "font-size": "75%" }, subscript);
  add(yLabel, "tspan", { dy: subscript ? -3 : 0 }, rest);
  const legend = add(svg, "text", { x: LEFT, y: 16 });
  lines.forEach((points, i) => {
    const stroke = chart.lines[i].colour;
    const path = points.map(([x, y]) => `${across(x).toFixed(1)},${up(y).toFixed(1)}`);
    add(svg, "polyline", { points: path.join(" "), stroke, fill: "none", "stroke-width": 1.6 });
    const { name } = chart.lines[i];
    if (name) add(legend, "tspan", { fill: stroke, dx: i ? 18 : 0 }, `\u2014 ${name}`);
  });
}

for (const figure of document.querySelectorAll(".chart")) {
  const chart = JSON.parse(figure.dataset.chart), svg = figure.querySelector("svg");
  const whole = extent(chart.lines.flatMap(line => line.x));
  let range, dragStart, band;
  const show = wanted => draw(svg, chart, range = extent(wanted));
  const pixel = event => {
    const box = svg.getBoundingClientRect();
    return Math.max(LEFT, Math.min(RIGHT, (event.clientX - box.left) * 900 / box.width));
  };
  const value = at => range[0] + (range[1] - range[0]) * (at - LEFT) / (RIGHT - LEFT);

  svg.addEventListener("pointerdown", event => {
    dragStart = pixel(event);
    band = add(svg, "rect", { y: TOP, height: BOTTOM - TOP, fill: "#0072B2", opacity: 0.15 });
  });
  svg.addEventListener("pointermove", event => {
    const at = pixel(event), [point] = within(chart.lines[0], [value(at), value(at)]);
    figure.querySelector("output").value = point
      ? `At ${label(point[0], chart.xLog, 6)}: ${label(point[1], chart.yLog, 4)}` : "";
    band?.setAttribute("x", Math.min(at, dragStart));
    band?.setAttribute("width", Math.abs(at - dragStart));
  });
  window.addEventListener("pointerup", event => {
    if (!band) return;
    band.remove();
    band = null;
    if (Math.abs(pixel(event) - dragStart) > 4) show([dragStart, pixel(event)].map(value));
  });
  svg.addEventListener("dblclick", () => show(whole));
  figure.querySelector("button").addEventListener("click", () => show(whole));
  figure.querySelector("select")?.addEventListener("change", event => {
    show(chart.spans[event.target.value]?.range ?? whole);
  });
  show(whole);
}
