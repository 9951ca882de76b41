"""The `tracker` table of a MIMO design."""

from typing import Annotated, Literal

from pydantic import Field

from phasefix.base.schema import DesignTable
from phasefix.families.mimo.link import MimoLink

PAPERS_INITIAL_VARIANCE = 0.1


class Options(DesignTable):
    initial_variance: Annotated[float, Field(ge=0, le=10)] | Literal["auto"] = PAPERS_INITIAL_VARIANCE
    """chi: how far the filter doubts each phase of a frame's channel estimate, in rad^2; or auto"""
    strict_lock: bool = False
    """true takes a pilot that arrives as zero for a bad one, so that the core's flag falls in silence"""

    def initial_variance_at(self, link: MimoLink, snr_db: float) -> float:
        """Gives chi, the variance with which a frame starts.

        With "auto", it is the error that the training leaves in the phase of a path of unit power.
        """
        if self.initial_variance != "auto":
            return self.initial_variance
        symbols_per_path = link.training / (1 + link.full_duplex)  # two nodes train in turn
        from_noise = 10 ** (-snr_db / 10) / (2 * symbols_per_path)
        from_drift = 2 * link.step_variance * link.training / 2  # of two oscillators, since mid-training
        return min(from_noise + from_drift, PAPERS_INITIAL_VARIANCE)
