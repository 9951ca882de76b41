"""The radio presets: one datapath, with default formats and ports."""

from phasefix.families.radio.family import FAMILY
from phasefix.families.radio.receiver.options import Options
from phasefix.families.radio.receiver.passes import receiver
from phasefix.families.radio.receiver.settings import C_FORMULAS, settings
from phasefix.receiver import soft_bits
from phasefix.receiver.tracker import Tracker, floored_phase, phase_signal, signal

# Inside the phase loops, rounding would take clocks. It is kept where a bias would add up.
_SIGNALS = {
    "rx": signal("fxp-s14/10", "received sample"),
    "known": signal("fxp-s13/11", "preamble or pilot symbol"),
    "tap": signal("fxp-s24/21 floor", "a tap, as it is stored"),
    "short_tap": signal("fxp-s16/13 floor", "a tap, as a multiplier takes it"),
    "filtered": signal("fxp-s15/12", "a filter's output"),
    "angle": floored_phase(11, "input of the first pass's sine tables"),
    "phasor": signal("fxp-s13/11", "cosine and sine"),
    "path": signal("fxp-s16/13 floor", "a filter's output, turned back by its path's phase"),
    "soft": signal("fxp-s16/13 floor", "slicer input"),
    "error": signal("fxp-s15/12 floor", "slicer input less the decision"),
    "tolerance": signal("fxp-u10/10", "how far a pilot may miss", judged_by_ber=False),
    "detector": signal("fxp-s18/15", "a mode's phase detector"),
    "phase": floored_phase(22, "a mode's phase"),
    "rate": signal("fxp-s25/28 floor", "a mode's frequency, in turns per symbol"),
    "scaled_error": signal("fxp-s18/20", "an error times the taps' step"),
    "tap_step": signal("fxp-s24/21 half-even", "correction of a tap"),
    "power": signal("fxp-u30/26 floor", "mean power of an error or of a path"),
    "input_power": signal("fxp-u20/13 floor", "mean power of the samples"),
    "phase_gain": signal("fxp-u16/16 floor", "loop gain of a phase"),
    "search_gain": signal("fxp-u16/16 floor", "its gain at a pilot, out of lock", judged_by_ber=False),
    "rate_gain": signal("fxp-u16/23 floor", "loop gain of a frequency"),
    "unit_gain": signal("fxp-u17/17 floor", "turns of phase error for one unit of a detector"),
    "step_size": signal("fxp-u15/18 floor", "the taps' step"),
    "measurement": signal("fxp-s13/13", "one symbol's phase error, in turns"),
    "bend": signal("fxp-s16/15", "the smoother's correction, in turns"),
    "window_scale": signal("fxp-u12/11", "a constant that normalises the smoother's window"),
    "smooth_phase": phase_signal(13, "a mode's smoothed phase"),
    "smooth_angle": phase_signal(11, "input of the second pass's sine tables"),
    **soft_bits.SIGNALS,
}
_PORTS = {
    **soft_bits.PORTS,
    "symbol_energy": "the mean energy of every order on the core's grid",
    "training_pace": "32 over the preamble's length in symbols, and at most 1/32; 1/128 with no preamble",
    "check_interval": "the fewest symbols from one checked pilot to the next; at least 32",
    "pilot_tolerance": "a symbol is bad if it misses by more than this on either axis of the grid",
    "least_tolerance": "a floor under `pilot_tolerance`, which otherwise follows the order and the noise",
    "log_phase_noise": "log2 of the variance of a path's phase step, in rad^2",
    "log_rate_noise": "log2 of the variance of its frequency step, in (rad/symbol)^2",
    "log_search_rate_gain": "log2 of 0.1 over the symbols between checked pilots",
    "log_step_scale": "minus log2 of the number of taps that feed one stream, or of 30 if that is more",
    "log_last_step": "log2 of `tracker.step_size`",
    "freeze_taps": "1 stops the taps from learning",
    "chosen_filter": "the filter of the tap that software reads or loads, in the order of the taps' states",
    "chosen_group": "that tap's place from the centre, divided by `tracker.updated_taps`",
    "chosen_lane": "the remainder of that division",
    "chosen_tap": "that tap's value",
    "load_tap": "1 gives that tap the value `new_tap` whenever its turn comes",
    "new_tap": "the value to load",
    "locked": "1 after eight good pilots in a row; 0 after two bad ones, and after `start`",
    "mse": "a stream's mean squared error on the grid, in the first pass; it holds while out of lock",
    "power": "the power that stream k takes from receiver i, on the grid; it holds while out of lock",
    "input_power": "the mean power of `rx` over the receivers",
    "frequency": "the frequency of the path into stream k from receiver i, in turns per symbol",
}


def _preset(name: str, summary: str, multipliers: int, **keys: object) -> Tracker:
    tables = {key: "tracker" if key in Options.model_fields else "link" for key in keys}
    return Tracker(
        name=name,
        summary=f"Radio receiver: {summary}",
        family=FAMILY,
        options=Options,
        signals=_SIGNALS,
        ports=_PORTS,
        datapath=receiver,
        settings=settings,
        c_formulas=C_FORMULAS,
        defaults={f"{tables[key]}.{key}": value for key, value in keys.items()}
        | {
            "hardware.clocks_per_symbol": 4,
            "hardware.multipliers": multipliers,
            "hardware.dsp_registers": True,
        },
    )


PRESETS = (
    _preset("radio-xpic", "both polarisations from both receivers", 56),
    _preset("radio-2x2", "line-of-sight MIMO", 56, polarisations=1, antennas=2),
    _preset(
        "radio-4x4", "line-of-sight MIMO on both polarisations", 192, antennas=2, modulation="qam256", taps=11
    ),
    _preset("radio-1x1", "one carrier", 24, polarisations=1),
)
