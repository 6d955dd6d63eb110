/* How one forecast moved, release by release. */
import { el, figure, fill, getJson, nameOf, percent, scaleOf, table, unitsOf, when } from "./format.js";

let plots = [];
let latest = 0;

export async function showMoves(view, chosen, now) {
  const request = ++latest;
  if (!chosen) return show(el("p.soft", "Nothing is being forecast."));
  const query = { model: view.state.model, ...chosen };
  const messages = await getJson("api/history", { ...query, limit: 60 }).catch((error) => error);
  if (request !== latest) return;
  if (messages instanceof Error) return show(el("p.bad", `The history could not be read: ${messages.message}`));
  const series = view.series.find((each) => each.name === chosen.series);
  const heading = el("h2", `${nameOf(series)} · ${chosen.period} `, el("span.soft.small", unitsOf(series)));
  const steps = messages
    .map((message) => ({ at: message.issued_at, ...message.forecasts[0] }))
    .filter((step, i, all) => !i || step.mean !== all[i - 1].mean || step.msfe !== all[i - 1].msfe);
  if (!steps.length) return show(heading, el("p.soft", "No forecast of this value was published."));

  const scale = scaleOf(series);
  const last = steps.at(-1);
  const cell = series.cells.find((each) => each.period === chosen.period);
  const [means, errors] = ["Forecast and 90% band", "Root MSFE"].map((label) => el("div", { role: "img", "aria-label": label }));
  const rows = steps.slice(-8).reverse().map((step) => [
    when(step.at, now),
    el("td.wrap", causes(view, step, scale)),
    step.change ? figure(step.change.total, scale / 10, true) : "",
    figure(step.mean, scale / 10),
    figure(Math.sqrt(step.msfe), scale / 10),
  ]);
  show(
    heading,
    el("p", cell?.status === "released" ? verdict(cell, last, scale) : worthWaitingFor(last, now)),
    el("div.pair", el("div", el("p.soft.small", "Forecast and 90% band"), means), el("div", el("p.soft.small", "Root MSFE"), errors)),
    el("div.scroll", table(["", el("th.wrap", "cause"), "move", "forecast", "root MSFE"], rows)),
    el("p.small", el("a", { href: `api/history.csv?${new URLSearchParams(query)}` }, "Download as CSV")),
  );
  const drawn = [...steps, last]; // the last step needs a width too
  const labels = steps.map((step) => new Date(step.at).toLocaleDateString(undefined, { month: "short", day: "numeric" }));
  const chart = (values, more) => ({ labels: [...labels, ""], lines: [{ values, colour: "accent", steps: true }], height: 150, ...more });
  const bands = [[0, 1].map((side) => drawn.map((step) => step.intervals["90"][side]))];
  const roots = drawn.map((step) => Math.sqrt(step.msfe));
  plots = [
    drawChart(means, chart(drawn.map((step) => step.mean), { bands })),
    drawChart(errors, chart(roots, { range: [0, 1.1 * Math.max(...roots)] })),
  ];
}

function show(...children) {
  plots.splice(0).forEach((plot) => plot.destroy());
  fill("moves-body", children);
}

function causes(view, { change }, scale) {
  if (!change) return "first forecast";
  const parts = change.releases.map((news) => {
    const source = view.series.find((each) => each.name === news.series);
    const surprise = figure(news.surprise, source && scaleOf(source), true);
    const kind = news.kind === "consensus" ? " consensus" : "";
    return [`${news.series} ${news.period}${kind}, surprise ${surprise}${news.extreme ? " (extreme)" : ""}`, news.impact];
  });
  parts.push(...["revisions", "refit"].filter((name) => change[name]).map((name) => [name, change[name]]));
  parts.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const lines = parts.slice(0, 3).map(([name, size]) => el("div", name, parts.length > 1 && el("span.soft", ` → ${figure(size, scale / 10, true)}`)));
  return [...lines, parts.length > 3 && el("div.soft", `and ${parts.length - 3} smaller`)];
}

function verdict(cell, last, scale) {
  return `It now stands at ${figure(cell.value, scale)}. The last forecast before its release was ${figure(last.mean, scale)}.`;
}

function worthWaitingFor(forecast, now) {
  const falls = forecast.msfe_after.map((step, i, all) => ({ step, fall: (all[i - 1] ?? forecast).msfe - step.msfe }));
  const best = falls.sort((a, b) => b.fall - a.fall)[0];
  if (!best || best.fall < 0.02 * forecast.msfe) {
    return forecast.due_at ? `Due ${when(forecast.due_at, now)}. No release before then will sharpen it much.` : "";
  }
  const names = best.step.releases.map((each) => each.series).join(", ");
  const cut = percent(1 - Math.sqrt(best.step.msfe / forecast.msfe));
  return `Most worth waiting for: ${names}, ${when(best.step.due_at, now)}. By then the error will be ${cut} smaller.`;
}
