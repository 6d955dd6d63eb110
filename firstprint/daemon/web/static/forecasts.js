/* A card for each series' forecasts, and the model's track record. */
import { band, el, figure, fill, nameOf, percent, scaleOf, table, unitsOf } from "./format.js";

let plots = [];

export function showForecasts(view) {
  plots.forEach((plot) => plot.destroy());
  const awaited = view.series.filter((series) => series.message.forecasts.length);
  const charts = awaited.map((series) =>
    el("div", { role: "img", "aria-label": `${series.name}: recent values and forecast bands` }),
  );
  fill("forecasts", awaited.map((series, index) => card(series, charts[index])));
  plots = awaited.map((series, index) => drawChart(charts[index], fan(series)));
}

function card(series, chart) {
  const { forecasts, last_release: last, extremes = [] } = series.message;
  const [first] = forecasts;
  const scale = scaleOf(series);
  const consensus = (each) => series.cells.find((cell) => cell.period === each.period)?.consensus;
  const surveyed = forecasts.some((each) => consensus(each) != null);
  const [low, high] = first.level.intervals["90"];
  const narrower = 1 - Math.sqrt(first.msfe / first.ordinary.msfe);
  const rows = forecasts.map((each) => [
    each.period,
    figure(each.mean, scale),
    band(each.intervals["90"], scale),
    figure(each.ordinary.mean, scale),
    ...(surveyed ? [figure(consensus(each), scale)] : []),
  ]);
  const others = extremes.filter((each) => each.series !== series.name);
  const facts = [
    series.transform !== "none" && `Level ${figure(first.level.median, (high - low) / 3)} ${series.units ?? ""}`.trim(),
    narrower >= 0.005 && `early releases cut the error by ${percent(narrower)}`,
  ].filter(Boolean).join("; ");
  return el(
    "article.card",
    el("h2", nameOf(series)),
    el(
      "p.headline",
      el("span.soft", first.period),
      el("span.big", figure(first.mean, scale)),
      el("span.soft", `± ${figure(Math.sqrt(first.msfe), scale)} ${unitsOf(series)}`),
      last?.extreme && el("span.pill.bad", `${last.period} was extreme: ${figure(last.sigmas, 1, true)} σ`),
      !last?.extreme && others.length > 0 && el("span.pill.bad", others.length > 1 ? `after ${others.length} extreme releases` : `after extreme ${others[0].series}`),
    ),
    el("p.soft.small", facts ? facts[0].toUpperCase() + facts.slice(1) : "\u00a0"),
    chart,
    el("p.key", el("span", "released"), el("span.updated", "forecast"), el("span.ordinary", "ordinary"), el("span.band", "68, 90%")),
    el("div.scroll", table(["", "forecast", "90% band", "ordinary", ...(surveyed ? ["consensus"] : [])], rows)),
  );
}

function fan(series) {
  const forecasts = new Map(series.message.forecasts.map((each) => [each.period, each]));
  const labels = [...new Set([...Object.keys(series.past), ...forecasts.keys()])].sort();
  const actual = labels.map((label) => series.past[label] ?? null);
  // The fan opens from the last value before it.
  const path = (read) =>
    labels.map((label, i) => (forecasts.has(label) ? read(forecasts.get(label)) : forecasts.has(labels[i + 1]) ? actual[i] : null));
  const bands = ["90", "68"].map((level) => [0, 1].map((side) => path((each) => each.intervals[level][side])));
  const lines = [
    { values: path((each) => each.ordinary.mean), colour: "rival", dash: [4, 3], width: 1.25 },
    { values: path((each) => each.mean), colour: "accent", width: 2.25 },
    { values: actual, colour: "ink", width: 1.5 },
  ];
  return { labels, bands, lines, height: 150 };
}

export function showRecord(view) {
  const scored = view.series.filter((series) => series.message.track_record);
  const rows = scored.map((series) => {
    const record = series.message.track_record;
    const gain = record.ordinary_rmse ? 1 - record.rmse / record.ordinary_rmse : 0;
    return [
      series.name,
      record.real_time < record.n ? `${record.n}*` : record.n,
      figure(record.rmse, scaleOf(series) / 10),
      figure(record.ordinary_rmse, scaleOf(series) / 10),
      el(`span.${gain >= 0.005 ? "good" : gain <= -0.005 ? "bad" : "soft"}`, percent(gain)),
      percent(record.coverage["68"]),
      percent(record.coverage["90"]),
    ];
  });
  const assumed = scored.some(({ message }) => message.track_record.real_time < message.track_record.n);
  const header = ["", "releases", "RMSE", "ordinary", "gain", "in 68%", "in 90%"];
  fill(
    "record-body",
    rows.length ? el("div.scroll", table(header, rows)) : el("p.soft", "No release has been scored yet."),
    el(
      "p.soft.small",
      "The last forecast before each first release. ",
      assumed && "* Partly undated history in an assumed order, which flatters a model. ",
      view.state.lags && `Estimator ${view.state.estimator}, lags ${view.state.lags}, ${view.state.observations} observations.`,
    ),
  );
}
