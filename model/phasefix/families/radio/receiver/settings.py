"""The run-time settings that tune a radio receiver to its link. None of them is an SNR."""

from phasefix.datapath.octaves import OCTAVE_BITS, in_octaves
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.options import Options
from phasefix.families.radio.receiver.training import PACE_BITS, PREAMBLE_STAGES
from phasefix.receiver.tracker import CFormulas

SHORTEST_CHECK_INTERVAL, SHORTEST_TIMETABLE, COLD_TIMETABLE = 32, 1024, 4096
SEARCH_RATE_GAIN = 0.1  # from one checked pilot to the next
FEWEST_TAPS = 30  # a step that suits fewer would make the late updates ring
LEAST_VARIANCE = 2.0**-60


def settings(link: RadioLink, options: Options, _snr_db: float) -> dict[str, float]:
    spacing, scale = link.pilot_spacing or 1, link.constellation.grid_scale
    interval = -(-SHORTEST_CHECK_INTERVAL // spacing) * spacing
    phase_noise, rate_noise = (
        max(x, LEAST_VARIANCE) for x in link.oscillator.step_variances(link.symbol_rate)
    )
    pace = PREAMBLE_STAGES / max(link.preamble_symbols or COLD_TIMETABLE, SHORTEST_TIMETABLE)
    return {
        "symbol_energy": scale**2,
        "training_pace": max(round(pace * 2**PACE_BITS), 1) / 2**PACE_BITS,
        "check_interval": interval,
        "least_tolerance": 0,
        "log_phase_noise": in_octaves(phase_noise),
        "log_rate_noise": in_octaves(rate_noise),
        "log_search_rate_gain": in_octaves(SEARCH_RATE_GAIN / interval),
        "log_step_scale": -in_octaves(max(options.taps * link.streams * (1 + options.image), FEWEST_TAPS)),
        "log_last_step": in_octaves(options.step_size),
    } | dict.fromkeys(
        (
            "freeze_taps",
            "load_tap",
            "chosen_filter",
            "chosen_group",
            "chosen_lane",
            "new_tap_re",
            "new_tap_im",
        ),
        0,
    )


C_FORMULAS = CFormulas[RadioLink, Options](
    link_keys=("pilot_spacing", "preamble_symbols"),
    functions=f"""
static inline double @in_octaves(double x) {{
    return ldexp(rint(ldexp(log2(fmax(x, {LEAST_VARIANCE!r})), {OCTAVE_BITS})), -{OCTAVE_BITS});
}}
""",
    body=f"""\
    const double spacing = fmax(link->pilot_spacing, 1);
    const double timetable = link->preamble_symbols ? link->preamble_symbols : {COLD_TIMETABLE};
    const double pace = {PREAMBLE_STAGES} / fmax(timetable, {SHORTEST_TIMETABLE});
    values->training_pace = ldexp(fmax(rint(ldexp(pace, {PACE_BITS})), 1), -{PACE_BITS});
    values->check_interval = ceil({SHORTEST_CHECK_INTERVAL} / spacing) * spacing;
    values->log_phase_noise = @in_octaves(phase_step);
    values->log_rate_noise = @in_octaves(rate_step);
    values->log_search_rate_gain = @in_octaves({SEARCH_RATE_GAIN} / values->check_interval);
""",
)
