"""The `tracker` table of the cascade canceller, and the core's run-time settings."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from phasefix.base.errors import PhasefixError
from phasefix.base.schema import DesignTable
from phasefix.base.signal_math import Samples
from phasefix.families.self_interference.basis import Terms, gaussian_gram, orthonormaliser
from phasefix.families.self_interference.link import SelfInterferenceLink, transition
from phasefix.receiver.tracker import CFormulas

CAPTURE_KEYS = "shift", "taper", "learn_drift", "spill"  # whose defaults differ on a capture
Power = Annotated[int, Field(ge=0, le=5)]


class Options(DesignTable):
    window: int = Field(default=64, ge=8, le=1024)
    """M: the length of the FFT"""
    shift: int | None = Field(default=None, ge=1)
    """R: new samples in each window; if absent, what link.taps and the taper leave, or 3M/8 on a capture"""
    taper: int | None = Field(default=None, ge=0)
    """samples at each end of a window that are faded out; if absent, none, or M/8 on a capture"""
    basis: tuple[tuple[Power, Power], ...] = Field(
        default=((1, 0), (0, 1), (2, 1)), min_length=1, max_length=8
    )
    """pairs [p, q] for x^p conj(x)^q; the first is [1, 0], and its coefficient is 1"""
    orthogonalise: bool = True
    """true to make the basis uncorrelated first"""
    decode: bool = False
    """true to remove the wanted signal before each update, as a decoder without errors would"""
    channel_variance: float = Field(default=1.0, gt=0, le=1)
    """the power that is expected of the channel at first, over the received power"""
    coefficient_variance: float = Field(default=0.1, gt=0, lt=1)
    """the power that is expected of each further coefficient"""
    learn_drift: bool | None = None
    """true adds the square of each correction to the variance; if absent, true only on a capture"""
    spill: float | None = Field(default=None, ge=0, le=1)
    """the share of the bins' mean error that is expected in each; if absent, 0, or 1/512 on a capture"""
    idle_beats: int = Field(default=0, ge=0, le=1024)
    """beats of zeros after each pass, which give a pipelined core's loops time; never changes a result"""

    @field_validator("basis")
    @classmethod
    def _starts_with_x(cls, terms: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
        if terms[0] != (1, 0) or (0, 0) in terms or len(set(terms)) < len(terms):
            raise ValueError("start it with [1, 0], give no term twice, and leave out [0, 0].")
        return terms

    def for_link(self, link: SelfInterferenceLink) -> "Plan":
        """Gives the plan for a simulated link. An option that is absent is as in the paper."""
        taper = self.taper or 0
        shift = self.shift or self.window - link.taps - 2 * taper
        return Plan(
            self.basis, self.window, shift, taper, bool(self.learn_drift), self.spill or 0.0, self.idle_beats
        )

    def for_capture(self) -> "Plan":
        """Gives the plan for a capture.

        An option that is absent suits an oversampled signal, on which the paper's filter stalls.
        """
        taper = self.window // 8 if self.taper is None else self.taper
        spill = 1 / 512 if self.spill is None else self.spill
        shift, learn_drift = self.shift or 3 * self.window // 8, self.learn_drift is not False
        return Plan(self.basis, self.window, shift, taper, learn_drift, spill, self.idle_beats)

    def mixing(self, gram: Samples | None = None) -> Samples:
        """Gives the paper's G for terms with this correlation, which by default is the simulated link's."""
        if not self.orthogonalise:
            return np.eye(len(self.basis), dtype=complex)
        return orthonormaliser(gaussian_gram(self.basis) if gram is None else gram)


@dataclass(frozen=True)
class Plan:
    """Holds the options, with nothing absent. The canceller models `span` taps, from a lag of `delay` on."""

    terms: Terms
    window: int
    shift: int
    taper: int
    learn_drift: bool
    spill: float
    idle_beats: int
    delay: int = 0

    def __post_init__(self) -> None:
        if self.shift < 1 or self.span < 1:
            raise PhasefixError(
                f"a window of {self.window} samples has no room for both new samples and the channel's taps. "
                "Raise tracker.window, or lower tracker.shift, tracker.taper or link.taps."
            )

    @property
    def overlap(self) -> int:
        return self.window - self.shift

    @property
    def span(self) -> int:
        return self.overlap + 1 - 2 * self.taper


def settings(link: SelfInterferenceLink, options: Options, _snr_db: float) -> dict[str, float]:
    return planned_settings(link, options, options.for_link(link), channel_power(link, options))


def channel_power(link: SelfInterferenceLink, options: Options) -> float:
    """Gives the power of the channel that the canceller estimates.

    Orthogonalising moves the part of `x |x|^2` that is linear in x into the channel.
    """
    return link.channel_power * (1 + 2 * link.coefficients[1] * options.orthogonalise) ** 2


def disturbance_power(link: SelfInterferenceLink, options: Options, snr_db: float) -> float:
    """Gives the power of all that an update sees, apart from self-interference."""
    return link.noise_power(snr_db) + link.wanted_power * (not options.decode)


def planned_settings(
    link: SelfInterferenceLink, options: Options, plan: Plan, power: float
) -> dict[str, float]:
    return {
        "fill": plan.shift / plan.window,
        "spill": plan.spill / plan.window,
        "learn_drift": float(plan.learn_drift),
        "channel_decay": 1 - transition(link.channel_coherence, plan.shift),
        "channel_power": power,
        "coefficient_decay": 1 - transition(link.coefficient_coherence, plan.shift),
        "coefficient_power": options.coefficient_variance,
    }


C_FORMULAS = CFormulas[SelfInterferenceLink, Options](
    link_keys=("sinr_db", "image_db", "cubic_db", "channel_coherence", "coefficient_coherence"),
    constants=lambda link, options: {
        "shift": options.for_link(link).shift,
        "orthogonal": options.orthogonalise,
    },
    body="""\
    const double wanted = 1 / (1 + pow(10, -link->sinr_db / 10)), cubic = pow(10, link->cubic_db / 20);
    const double distortion = 1 + pow(10, link->image_db / 10) + 4 * cubic + 6 * cubic * cubic;
    values->channel_power = (1 - wanted * (1 + noise)) / distortion * pow(1 + 2 * cubic * orthogonal, 2);
    values->channel_decay = 1 - pow(0.5, shift / link->channel_coherence);
    values->coefficient_decay = 1 - pow(0.5, shift / link->coefficient_coherence);
""",
)
