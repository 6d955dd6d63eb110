"""A consensus of a differenced series is a change from the level that its makers knew."""

import math

from msgspec.structs import replace

from firstprint.model.data import ModelData
from firstprint.model.vintages import Place


def set_base(data: ModelData, consensus: Place) -> None:
    """For a new figure: note the level before it, as it stands now."""
    series = consensus.column - data.size
    base = data.base(series, consensus.period)
    if data.span(series) and not math.isnan(base):
        vintages = data.vintages[consensus.column]
        vintages[consensus.period] = replace(vintages[consensus.period], base=base)


def consensus_on(data: ModelData, level: Place) -> Place | None:
    """The consensus that is a change from this level, if there is one."""
    following = Place(level.column + data.size, level.period + data.span(level.column))
    if data.span(level.column) and following.period in data.vintages[following.column]:
        return following
    return None


def follow_base(data: ModelData, consensus: Place) -> bool:
    """A figure that came before the level under it is a change from that level's first value,
    and loses its base if the level is withdrawn. Says whether its vintage was rewritten."""
    vintages = data.vintages[consensus.column]
    level = data.base(consensus.column - data.size, consensus.period)
    if vintages[consensus.period].base is not None and not math.isnan(level):
        return False
    base = None if math.isnan(level) else level
    vintages[consensus.period] = replace(vintages[consensus.period], base=base)
    return True
