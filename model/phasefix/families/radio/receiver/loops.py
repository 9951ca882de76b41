"""The loop on each mode's phase and frequency."""

from collections.abc import Iterable, Mapping

from phasefix.datapath.logic import all_of
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.families.radio.receiver.gains import Gains
from phasefix.families.radio.receiver.modes import Kind, Mode, Path, of_path
from phasefix.families.radio.receiver.supervisor import Supervision

# A weak path's detector reads wildly while a strong path is lost. This range limits what that can do.
_RATE_STEP = "fxp-s17/28"
# Where many decisions are wrong, a pilot has to do the work of the symbols around it. Its Kalman gain is then
# larger by about the square root of their number.
PILOT_BOOST_SHIFT = 3


def corrections(
    dp: Datapath, mode: Mode, detector: Real, gains: Gains, judged: Supervision, late: int
) -> tuple[Real, Real]:
    """Gives the steps of a mode's phase and frequency, from what its detector read `late` symbols ago."""
    with dp.block(f"{mode.name}_loop"):
        boosted = gains.phase_gain << PILOT_BOOST_SHIFT
        boosted = select(boosted < gains.search_gain, boosted, gains.search_gain)
        usual = select(all_of(judged.limits.is_noisy, judged.is_checked), boosted, gains.phase_gain)
        phase_gain = select(judged.moves_phases, usual, 0)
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
