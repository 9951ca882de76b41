"""The loop on each mode's phase and frequency."""

from collections.abc import Iterable, Mapping

from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.families.radio.receiver.gains import Gains
from phasefix.families.radio.receiver.modes import Kind, Mode, Path, of_path
from phasefix.families.radio.receiver.supervisor import Supervision

# A weak path's detector reads wildly while a strong path is lost. This range limits what that can do.
_RATE_STEP = "fxp-s17/28"


def corrections(
    dp: Datapath, mode: Mode, detector: Real, gains: Gains, judged: Supervision, late: int
) -> tuple[Real, Real]:
    """Gives the steps of a mode's phase and frequency, from what its detector read `late` symbols ago."""
    with dp.block(f"{mode.name}_loop"):
        phase_gain = select(judged.moves_phases, gains.phase_gain, 0)
        phase_gain = select(judged.is_searching, gains.search_gain, phase_gain)
        if mode.kind is Kind.STREAM:
            phase_gain = select(judged.is_slipping, gains.unit_gain, phase_gain)
        rate_gain = select(judged.moves_frequencies, gains.rate_gain, 0)
        step = dp.q.phase(phase_gain * detector, "step")
        rate_step = dp.structural(_RATE_STEP)(rate_gain * detector, "rate_step")
        return dp.delay(f"old_{mode.name}_step", step, late), dp.delay(
            f"old_{mode.name}_rate_step", rate_step, late
        )


def show_paths(
    dp: Datapath, paths: Iterable[Path], angles: Mapping[Mode, Real], rates: Mapping[Mode, Real]
) -> None:
    """Gives each path a register for its phase, and one for its frequency."""
    for k, i in paths:
        dp.status(f"phase_{k}_{i}", dp.delay(f"last_phase_{k}_{i}", dp.q.angle(of_path((k, i), angles)), 1))
        dp.status(f"frequency_{k}_{i}", dp.delay(f"last_frequency_{k}_{i}", of_path((k, i), rates), 1))
