"""Short runs for the benches, which reach what a radio core does only once it is trained."""

from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.cold_start import PATIENCE_BITS
from phasefix.families.radio.receiver.settings import SHORTEST_TIMETABLE
from phasefix.families.radio.receiver.training import LAST_STAGE, PACE_BITS
from phasefix.modulation.adaptive import decidable_orders
from phasefix.receiver.family import Exercise

USUAL_OFFSET, WILD_OFFSET = 0.01, 0.055  # of the symbol rate; two of the second can saturate a frequency
BRIEF_PREAMBLE, QUICKEST_PACE = 240, 2**-4 - 2**-PACE_BITS
SCATTERED_SYMBOLS, SCATTERED_SNR_DB = 500, 0  # for each order
OVERDRIVEN_SNR_DB = -20  # a step grows with the input, and only full-scale input throws a tap to its limits
LENIENT = {"check_interval": 16, "least_tolerance": 0.9}  # so that rough taps count as lock


def hurried(link: RadioLink) -> RadioLink:
    """Shortens the preamble, and turns every path through its sine table."""
    offset_hz = max(link.frequency_offset_hz, USUAL_OFFSET * link.symbol_rate)
    preamble = min(link.preamble_symbols, SHORTEST_TIMETABLE)
    return link.model_copy(update={"preamble_symbols": preamble, "frequency_offset_hz": offset_hz})


def exercises(link: RadioLink) -> list[Exercise[RadioLink]]:
    kinds = _orders_and_loads, _divergences, _cold_starts, _runaway_searches, _scatter
    return [exercise for kind in kinds for exercise in kind(link)]


def _every_order(link: RadioLink, first_symbol: int, symbols_each: int) -> tuple[tuple[int, str], ...]:
    orders = (qam.bits_per_symbol for qam in decidable_orders(link.qam))
    return tuple((first_symbol + symbols_each * n, f"qam{2**bits}") for n, bits in enumerate(orders))


def _orders_and_loads(link: RadioLink) -> list[Exercise[RadioLink]]:
    """Trains briefly, and then steps through the orders while software loads a tap."""
    schedule = _every_order(link, BRIEF_PREAMBLE, 15)
    changes = {"preamble_symbols": BRIEF_PREAMBLE, "pilot_spacing": 16, "schedule": schedule}
    load = LENIENT | {"load_tap": 1, "new_tap_re": 0.01, "new_tap_im": -0.02, "chosen_group": 1}
    places = ({"chosen_filter": n % link.streams**2, "chosen_lane": n} for n in range(4))
    symbols = schedule[-1][0] + 100  # the last order must come through the second pass too
    return [Exercise(hurried(link).model_copy(update=changes), symbols, load | x) for x in places]


def _divergences(link: RadioLink) -> list[Exercise[RadioLink]]:
    wild_taps = {"log_step_scale": 8, "load_tap": 1, "new_tap_re": 3.999, "new_tap_im": -3.999}
    wild_phases = {"log_phase_noise": 20, "log_rate_noise": 20, "symbol_energy": 2**-10}
    overdriven = Exercise(hurried(link), 1000, {"log_step_scale": 8}, OVERDRIVEN_SNR_DB)
    return [*(Exercise(hurried(link), 400, changes) for changes in (wild_taps, wild_phases)), overdriven]


def _cold_starts(link: RadioLink) -> list[Exercise[RadioLink]]:
    """Gives one start that never ends and so tries again, and one that goes through every stage."""
    cold = link.model_copy(update={"preamble_symbols": 0, "pilot_spacing": 2, "schedule": ((0, "qpsk"),)})
    return [
        Exercise(cold, 2 * 2**PATIENCE_BITS + 40, {"check_interval": 2, "training_pace": 0}),
        Exercise(cold, round(LAST_STAGE / QUICKEST_PACE) + 500, LENIENT | {"training_pace": QUICKEST_PACE}),
    ]


def _runaway_searches(link: RadioLink) -> list[Exercise[RadioLink]]:
    """Keeps the first frequency search going, on offsets that a frequency's word may not hold."""
    changes = {"preamble_symbols": SHORTEST_TIMETABLE, "frequency_offset_hz": WILD_OFFSET * link.symbol_rate}
    return [Exercise(link.model_copy(update=changes), 600, {"training_pace": 0})] * 3


def _scatter(link: RadioLink) -> list[Exercise[RadioLink]]:
    """Sends noise through a cold start's first taps, so that it falls in every cell of every order."""
    schedule = _every_order(link, 0, SCATTERED_SYMBOLS)
    cold = link.model_copy(update={"preamble_symbols": 0, "schedule": schedule})
    still = LENIENT | {"log_step_scale": -16, "training_pace": 0}
    return [Exercise(cold, SCATTERED_SYMBOLS * len(schedule), still, SCATTERED_SNR_DB)]
