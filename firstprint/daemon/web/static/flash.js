/* The newest flash: the first answer to a release, made before any refit. */
import { byId, el, figure, fill, when } from "./format.js";

const SHOWN = 4;
const error = (forecast) => Math.sqrt(forecast.msfe_shock);
const size = (forecast) => Math.abs(forecast.change) / (error(forecast) || 1);

/** The largest moves, against their standard errors. A flash that the view has passed is hidden. */
export function showFlash(flash, view, now) {
  byId("flash").hidden = flash?.model !== view.state.model || flash.seq < view.state.seq;
  if (byId("flash").hidden) return;
  const moved = flash.forecasts.filter((each) => each.change).sort((a, b) => size(b) - size(a));
  const item = (each) =>
    el("span", `${each.series} ${each.period} `, el("strong", figure(each.mean, error(each))), ` (${figure(each.change, error(each), true)})`);
  const note = flash.seq > view.state.seq ? "The full forecasts follow." : "The full forecasts are below.";
  fill(
    "flash",
    el("strong", `Flash, ${when(flash.issued_at, now)}`),
    moved.length ? moved.slice(0, SHOWN).map(item) : el("span", "No standing forecast moved."),
    el("span.soft.small", `In transformed units, before any refit. ${note}`),
  );
}
