"""The `tracker` table of the OFDM receiver, and the core's run-time settings."""

from typing import Literal

from pydantic import Field

from phasefix.base.schema import DesignTable
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.receiver.tracker import CFormulas


class Options(DesignTable):
    observation: Literal["measured", "ideal"] = "measured"
    """either "measured", from pilots and decisions, or "ideal": the true phase in noise, for simulation"""
    order: Literal["subtract-first", "derotate-first"] = "subtract-first"
    """which step is first; "derotate-first", as in the paper, puts phase noise on the self-interference"""
    pilot_passes: int = Field(default=3, ge=1, le=16)
    """times that the pilots are tracked, each followed by a new estimate of the channels"""
    data_passes: int = Field(default=3, ge=1, le=16)
    """times that a data symbol is derotated and detected; later passes track the last decisions"""
    initial_variance: float = Field(default=0.1, ge=0, le=1)
    """the variance of the phase at the start of a burst, in rad^2"""

    @property
    def is_ideal(self) -> bool:
        return self.observation == "ideal"

    @property
    def passes(self) -> tuple[int, int]:
        """Counts the passes over the pilots and over each data symbol.

        An ideal observation gains nothing from a second pass.
        """
        return (1, 1) if self.is_ideal else (self.pilot_passes, self.data_passes)

    def cautions(self) -> list[str]:
        ideal = "tracker.observation is ideal: the tracker sees the true phase, which no receiver can."
        return [ideal] * self.is_ideal


def settings(link: OfdmLink, options: Options, snr_db: float) -> dict[str, float]:
    noise = 10 ** (-snr_db / 10)
    # A reference rests on decisions that the phase noise has disturbed. Without an allowance for that, of the
    # power that spills between carriers, the filter follows their errors and BER rises with SNR.
    spilled = ANTENNAS * link.step_variance * link.carriers / 6
    return {
        "noise_variance": noise if options.is_ideal else (noise + spilled) / 2,
        "step_variance": link.step_variance,
        "gap_variance": link.step_variance * (link.prefix + 1),
        "initial_variance": options.initial_variance,
    }


C_FORMULAS = CFormulas[OfdmLink, Options](
    link_keys=("beta_t",),
    constants=lambda link, options: {
        "carriers": link.carriers,
        "prefix": link.prefix,
        "ideal": options.is_ideal,
    },
    body=f"""\
    values->step_variance = TURN * link->beta_t / carriers;
    values->gap_variance = values->step_variance * (prefix + 1);
    values->noise_variance = ideal ? noise : (noise + {ANTENNAS} * values->step_variance * carriers / 6) / 2;
""",
)
