"""Which of a cell's releases is in force, whatever order they arrived in."""

from msgspec import Struct
from msgspec.structs import replace

from firstprint.handlers.events import Release, Update
from firstprint.handlers.messages import Outcome

# The rank of undated history, below any real time.
OLDEST = -1e18
_REMEMBERED = 16


class Cell(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """What is known of one series in one period."""

    value: float | None = None
    rank: float = OLDEST  # when the release in force came out, in seconds since 1970
    cancelled: bool = False
    # Releases that were withdrawn, or replaced at an equal rank. Rank alone would let a second
    # delivery of one of them back in.
    superseded: tuple[tuple[float, float | None], ...] = ()
    base: float | None = None  # of a consensus: the level before it when it came, scaled


_EMPTY = Cell()


def rank_of(release: Release, update: Update) -> float:
    moment = release.released_at or update.received_at
    return OLDEST if moment is None else moment.timestamp()


def record(cell: Cell | None, release: Release, update: Update) -> tuple[Cell | None, Outcome]:
    """The cell after a release, and the release's outcome. An unchanged cell is the same object."""
    dated = release.released_at is not None
    if update.retained and not dated and cell is not None:
        return cell, "repeat"
    rank = rank_of(release, update)
    if cell is None and release.value is not None:
        return Cell(release.value, rank), "accepted"
    known = cell or _EMPTY
    if release.kind == "retract" and not dated:
        return _withdraw(cell)
    if release.kind == "cancel":
        if known.value is not None or known.cancelled:
            return cell, "repeat" if known.cancelled else "ignored"
        if rank < known.rank:
            return cell, "stale"
        return replace(known, cancelled=True), "accepted"
    if release.value == known.value and not known.cancelled:
        # A later date for the same value still outranks what was released in between.
        later = dated and rank > known.rank
        return replace(known, rank=rank) if later else cell, "repeat"
    if dated and (rank, release.value) in known.superseded:
        return cell, "repeat"
    if rank < known.rank:
        return cell, "stale"
    superseded = _superseding(known) if dated and rank == known.rank else known.superseded
    revised = known.value is not None and release.value is not None
    return Cell(release.value, rank, False, superseded), "revised" if revised else "accepted"


def _withdraw(cell: Cell | None) -> tuple[Cell | None, Outcome]:
    """Blank a cell and forget its rank, so that the right value can carry its true time."""
    if cell is None:
        return cell, "ignored"
    if cell.value is None and not cell.cancelled:
        return cell, "repeat"
    return Cell(superseded=_superseding(cell)), "accepted"


def _superseding(cell: Cell) -> tuple[tuple[float, float | None], ...]:
    return (*cell.superseded, (cell.rank, cell.value))[-_REMEMBERED:]
