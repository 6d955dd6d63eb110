"""What a reader should know before trusting a forecast: extreme releases, and warnings."""

from collections.abc import Iterable

from firstprint.messages.types import Extreme, ForecastMessage
from firstprint.model.model import Model
from firstprint.model.warnings import extreme_releases


def extremes_of(model: Model) -> list[Extreme]:
    """The extreme releases and revisions behind a model's forecasts."""
    if model.forecasts is None:
        return []
    spec = model.spec
    found = {each.place: each.sigmas for each in model.extreme_revisions}
    found.update(extreme_releases(model.data, model.records, model.forecasts))
    return [
        Extreme(spec.series[column].name, spec.label(column, period), sigmas)
        for (column, period), sigmas in sorted(found.items())
    ]


def model_cautions(model: Model) -> list[str]:
    return [*map(_advice, extremes_of(model)), *model.warnings]


def message_cautions(message: ForecastMessage) -> list[str]:
    return [*map(_advice, message.extremes), *message.warnings]


def extreme_names(extremes: Iterable[Extreme]) -> str:
    return ", ".join(f"{each.series} {each.period}" for each in extremes)


def _advice(extreme: Extreme) -> str:
    return (
        f"{extreme.series} {extreme.period} is extreme ({extreme.sigmas:+,.1f} standard errors "
        "from its forecast), and the forecasts rest on it; if it is a slip, correct the value, "
        f'and if the series was split or redefined, give it breaks = ["{extreme.period}"]'
    )
