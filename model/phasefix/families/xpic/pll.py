"""Two second-order phase-locked loops: the baseline that the Kalman trackers are judged against."""

from pydantic import Field

from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import select
from phasefix.families.xpic import c_formulas, receiver
from phasefix.families.xpic.family import FAMILY
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.loop_gains import acquisition_gains, tracking_gains
from phasefix.families.xpic.receiver import CROSS, MAIN, STATES
from phasefix.receiver.tracker import Tracker, signal

_COUNTER = "fxp-u16/0"


class Options(receiver.Options):
    acquisition_symbols: int = Field(default=1024, ge=0, lt=1 << 16)
    """after reset, a loop too narrow to settle in this many symbols is widened for that long"""


def pll(dp: Datapath, link: XpicLink, options: Options) -> None:
    """Tracks each carrier with a second-order loop of fixed gains."""
    q, states = dp.q, receiver.carrier_states(dp)
    seen = receiver.detect(dp, link, states)
    age = dp.state("age", dp.structural(_COUNTER))
    acquiring = age < dp.setting("acquisition_symbols", dp.structural(_COUNTER))
    dp.store(age, age + acquiring)

    corrected = {}
    for block, names, path in (("main_loop", MAIN, seen.decision), ("cross_loop", CROSS, seen.interference)):
        with dp.block(block):
            error = q[f"error_{names[0]}"](seen.phase_error(path))
            for name in names:
                wide = dp.setting(f"acquisition_gain_{name}", q[f"gain_{name}"])
                narrow = dp.setting(f"gain_{name}", q[f"gain_{name}"])
                corrected[name] = q[name](states[name] + select(acquiring, wide, narrow) * error)
    receiver.advance(dp, states, corrected, seen, options)


def _settings(link: XpicLink, options: Options, snr_db: float) -> dict[str, float]:
    narrow = tracking_gains(link, snr_db) / link.constellation.grid_scale**2
    wide = acquisition_gains(link, snr_db, options.acquisition_symbols) / link.constellation.grid_scale**2
    return receiver.shared_settings(link, snr_db) | {
        "acquisition_symbols": options.acquisition_symbols,
        **{f"gain_{name}": float(gain) for name, gain in zip(STATES, narrow, strict=True)},
        **{f"acquisition_gain_{name}": float(gain) for name, gain in zip(STATES, wide, strict=True)},
    }


_GAINS = {
    "gain_theta": signal("fxp-u16/15", "proportional gain of the main loop"),
    "gain_dtheta": signal("fxp-u18/23", "integral gain of the main loop"),
    "gain_phi": signal("fxp-u16/8", "proportional gain of the cross loop"),
    "gain_dphi": signal("fxp-u21/19", "integral gain of the cross loop"),
}
PLL = Tracker(
    name="xpic-pll",
    summary="XPIC: two second-order loops with the best constant gains",
    family=FAMILY,
    options=Options,
    signals=receiver.SIGNALS | receiver.DETECTOR_SIGNALS | _GAINS,
    ports=receiver.PORTS
    | {"acquisition_symbols": "symbols after reset for which the acquisition gains apply"}
    | {name: f"{gain.about}, for a detector on the grid" for name, gain in _GAINS.items()}
    | {f"acquisition_{name}": f"`{name}` while acquiring" for name in _GAINS},
    datapath=pll,
    settings=_settings,
    corrections=receiver.narrowed_tolerance,
    c_formulas=c_formulas.PLL,
)
