/* How one forecast moved, release by release. */
import { byId, day, el, figure, fill, getJson, halfWidth, hour, nameOf, percent, plusMinus, scaleOf, table, transformedScale, unitsOf, when } from "./format.js";
import { nowcastChart } from "./nowcast.js";

const ROWS = 5;
let latest = 0;

function show(...children) {
  fill("moves-body", ...children);
  fill("steps-body");
}

export async function showMoves(view, chosen, now) {
  const request = ++latest;
  if (!chosen) return show(el("p.soft", "Nothing is being forecast."));
  const query = { model: view.state.model, ...chosen };
  const moves = await getJson("page/moves", query).catch((error) => error);
  if (request !== latest) return;
  if (moves instanceof Error) return show(el("p.bad", `The history could not be read: ${moves.message}`));
  const series = view.series.find((each) => each.name === chosen.series);
  const heading = el("h2", `${nameOf(series)} · ${chosen.period}`);
  const { steps } = moves;
  // Daemons' clocks can differ, but no step came after the one that followed it.
  for (let i = steps.length - 1; i > 0; i--) {
    if (Date.parse(steps[i - 1].at) > Date.parse(steps[i].at)) steps[i - 1].at = steps[i].at;
  }
  if (!steps.length) return show(heading, el("p.soft", "No forecast of this value was published."));

  const last = steps.at(-1);
  const scale = scaleOf(series) ?? halfWidth(last);
  const cell = series.cells.find((each) => each.period === chosen.period);
  const forecast = series.message.forecasts.find((each) => each.period === chosen.period);
  const actual = cell?.status === "released" && moves.view === series.view ? cell.value : null;
  const rows = steps.slice(-ROWS).reverse().map((step) => [
    el("span", { title: when(step.at, now) }, day(step.at), el("small.soft", hour(step.at))),
    el("td.wrap", causes(view, step, scale)),
    step.move == null ? "" : figure(step.move, scale / 10, true),
    figure(step.median, scale / 10),
    figure(halfWidth(step), scale / 10),
  ]);
  show(
    heading,
    el("p.headline", el("span.big", figure(last.median, scale)), el("span", unitsOf({ ...series, view: moves.view })), el("span.soft", plusMinus(last, scale))),
    el("p.soft", forecast ? worthWaitingFor(forecast, now) : actual != null && `That was the last forecast before its release. It now stands at ${figure(actual, scale)}.`),
    nowcastChart({ steps, width: byId("moves-body").clientWidth, scale, dueAt: forecast?.due_at, actual }),
  );
  fill(
    "steps-body",
    el("div.scroll", table(["", el("th.wrap", "cause"), "move", "forecast", "± (90%)"], rows)),
    el("p.small", el("a", { href: `api/history.csv?${new URLSearchParams({ ...query, limit: 1000 })}` }, "Download as CSV")),
  );
}

function causes(view, step, scale) {
  if (step.move == null) return "first forecast";
  const parts = step.releases.map((news) => {
    const source = view.series.find((each) => each.name === news.series);
    const surprise = figure(news.surprise, source && transformedScale(source), true);
    const kind = news.kind === "consensus" ? " consensus" : "";
    return [`${news.series} ${news.period}${kind}, surprise ${surprise}${news.extreme ? " (extreme)" : ""}`, news.impact];
  });
  parts.push(...["revisions", "refit"].filter((name) => step[name]).map((name) => [name, step[name]]));
  if (!parts.length) return "only the band changed";
  parts.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const rest = parts.length > 3 ? parts.splice(2) : [];
  if (rest.length) parts.push([`${rest.length} smaller`, rest.reduce((total, [, size]) => total + size, 0)]);
  return parts.map(([name, size]) => el("div", name, parts.length > 1 && el("span.soft", ` → ${figure(size, scale / 10, true)}`)));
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
