/* The forecasts that would follow a release. */
import { band, byId, cautions, el, figure, fill, getJson, quote, scaleOf, table, unitsOf } from "./format.js";

let current = null;
let asked = null;

export function showWhatIf(view) {
  const moved = current && (current.state.model !== view.state.model || current.state.seq !== view.state.seq);
  current = view;
  const select = byId("supposed-release");
  const before = select.value;
  const awaited = view.series
    .flatMap((series) => series.message.forecasts.map((forecast) => ({ series, forecast })))
    .sort((a, b) => order(a).localeCompare(order(b)));
  if (moved || !select.length) {
    select.replaceChildren(...awaited.map(({ series, forecast }) => new Option(`${series.name} ${forecast.period}`, `${series.name}:${forecast.period}`)));
  }
  const kept = [...select.options].some((option) => option.value === before);
  if (kept) select.value = before;
  for (const control of byId("suppose").elements) control.disabled = !awaited.length;
  hint();
  if (moved && asked) kept ? suppose() : clear();
}

/* Each series' next release first, by when it is due. */
const order = ({ series, forecast }) => String(series.message.forecasts.indexOf(forecast)).padStart(4, "0") + (forecast.due_at ?? `~${forecast.period}`);

function hint() {
  const [name, period] = byId("supposed-release").value.split(":");
  const level = current.series.find((each) => each.name === name)?.message.forecasts.find((each) => each.period === period)?.level;
  const [low, high] = level?.intervals["90"] ?? [];
  const digits = Math.min(Math.max(1 - Math.floor(Math.log10((high - low) / 3)), 0), 12);
  byId("supposed-value").placeholder = level ? `about ${level.median.toFixed(digits)}` : "";
}

/* A warning without its figures, which start in brackets. */
const subject = (warning) => warning.split("(")[0];

function clear() {
  asked = null;
  fill("supposed");
}

async function suppose() {
  const view = current;
  const given = (asked = `${byId("supposed-release").value}=${byId("supposed-value").value.replaceAll("−", "-").trim()}`);
  const messages = await getJson("api/what-if", { model: view.state.model, given }).catch((error) => error);
  if (asked !== given || view.state.seq !== current.state.seq) return;
  if (messages instanceof Error) return fill("supposed", el("p.bad.wrap", messages.message));
  const leads = (message) => view.headlines.includes(message.series);
  const rows = messages.toSorted((a, b) => leads(b) - leads(a)).flatMap((message) => {
    const series = view.series.find((each) => each.name === message.series);
    const scale = scaleOf(series);
    const quotable = message.forecasts.filter((each) => quote(series, each));
    return quotable.slice(0, view.series.length > 8 && !view.headlines.includes(series.name) ? 1 : 2).map((each) => {
      const before = series.message.forecasts.find((old) => old.period === each.period);
      const { median, intervals } = quote(series, each);
      return [
        el("span", { title: unitsOf(series) }, `${message.series} ${each.period}`),
        figure(median, scale),
        before ? figure(median - quote(series, before).median, scale, true) : "new",
        band(intervals["90"], scale),
      ];
    });
  });
  // The model's standing warnings are at the top of the page already.
  const warnings = messages[0].warnings.filter((text) => !view.state.warnings.some((known) => subject(known) === subject(text)));
  fill("supposed", cautions({ extremes: messages[0].extremes, warnings }), rows.length ? table(["", "forecast", "move", "90% band"], rows) : el("p.bad", "The model could not be fitted with that value."));
}

byId("suppose").addEventListener("submit", (event) => {
  event.preventDefault();
  suppose();
});
byId("supposed-release").addEventListener("change", () => {
  hint();
  clear();
});
