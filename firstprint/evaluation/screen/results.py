"""What a screening returns, and ``--json`` prints."""

from msgspec import Struct


class CandidateScore(Struct, frozen=True):
    """Criteria are differences from the standard law's, so negative favours adding."""

    name: str
    # By series of the model: how many periods back the candidate's newest value lay at its release.
    delay: dict[str, int]
    bic_alone: float
    bic: float  # with the candidates before it
    aic: float


class Estimate(Struct, frozen=True):
    value: float | None
    interval: list[float] | None  # 95%


class Moments(Struct, frozen=True):
    volatility: Estimate
    persistence: Estimate
    cross_correlation: dict[str, Estimate]  # by k, with the reference series k periods later


class Law(Struct, frozen=True):
    """A law of motion. If it is not stationary, ``moments`` is empty and ``rule`` is None."""

    rmse: dict[str, float]  # given the lags, and the series that come out earlier in the period
    moments: dict[str, Moments]
    rule: Moments | None


class Screening(Struct, frozen=True):
    model: str
    first: str
    last: str
    n: int
    lags: int
    candidates: list[CandidateScore]  # best first
    chosen: dict[str, list[str]]  # by "bic" and by "aic"
    added: list[str]  # in the augmented law: BIC's choice, or else the best candidate
    reference: str
    standard: Law
    augmented: Law
    warnings: list[str]
