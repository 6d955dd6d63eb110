/* Charts shared by the release-day page and the backtest report. Needs uPlot. */
"use strict";

/** A theme colour as canvas understands it. */
function colour(name) {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const value = getComputedStyle(probe).color;
  probe.remove();
  return value;
}

/**
 * Draw lines and bands over labelled steps. A line is {values, colour, dash, width, points, steps, joined};
 * a band is [lower, upper]. Returns the plot, which the caller destroys.
 */
function drawChart(element, { labels, lines, bands = [], height = 220, range }) {
  const axis = {
    stroke: colour("soft"),
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
    font: "12px system-ui, sans-serif",
  };
  const edges = bands.flat();
  const shape = (steps) => (steps ? uPlot.paths.stepped({ align: 1 }) : undefined);
  const series = [
    ...edges.map(() => ({ stroke: "transparent", points: { show: false }, paths: shape(lines[0].steps) })),
    ...lines.map((line) => ({
      stroke: colour(line.colour),
      width: line.width ?? 1.75,
      dash: line.dash,
      spanGaps: Boolean(line.joined),
      paths: shape(line.steps),
      points: { show: Boolean(line.points), size: 5, fill: colour(line.colour) },
    })),
  ];
  const tick = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 6 });
  const options = {
    width: element.clientWidth,
    height,
    legend: { show: false },
    cursor: { show: false },
    padding: [8, 34, 0, 0],
    scales: { x: { time: false }, y: range ? { range } : {} },
    series: [{}, ...series],
    bands: bands.map((_, i) => ({ series: [2 * i + 2, 2 * i + 1], fill: colour("band") })),
    axes: [
      {
        ...axis,
        size: 26,
        space: 92,
        incrs: [1, 2, 3, 6, 12, 24, 60, 120, 260, 520, 1300, 5200],
        grid: { show: false },
        values: (_, steps) => steps.map((step) => labels[step] ?? ""),
      },
      {
        ...axis,
        values: (_, steps) => steps.map(tick.format),
        size: (_, texts) => 14 + 7 * Math.max(3, ...(texts ?? []).map((text) => text.length)),
      },
    ],
  };
  const data = [labels.map((_, i) => i), ...edges, ...lines.map((line) => line.values)];
  return new uPlot(options, data, element);
}

/** Call `draw` again when the window's width or the colour scheme changes. */
function redrawOnChange(draw) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) {
      width = innerWidth;
      draw();
    }
  });
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
}
