"""The run-time settings that tune a line-rate MIMO tracker to its link."""

import math
from dataclasses import dataclass

from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.pipelined.options import Options
from phasefix.families.mimo.pipelined.update import energy_shift

# The receivers' and the transmitters' loops both correct an error that all paths share. With less, they ring.
RESPONSE_OVER_DELAY, SHORTEST_RESPONSE_SYMBOLS = 2.7, 16
SEARCH_TRAINING_SYMBOLS = 64  # a training this long is used to search for frequency offsets
SEARCH_BANDWIDTH = 0.8  # the search's natural frequency, times the loop's response time
BANDWIDTH_OVER_OFFSET = 16
WIDEST_TOLERANCE = 0.49  # so that a QPSK pilot which arrives as zero is bad


@dataclass(frozen=True)
class Tuning:
    """Holds what the Kalman filter assumes, in radians and symbols."""

    delay_variance: float  # counted as noise in each measurement, which keeps the late loop stable
    measurement_variance: float  # on the link's mean channel, with that
    initial: tuple[float, float, float]  # P00, P01 and P11


def tuning(link: MimoLink, options: Options, snr_db: float) -> Tuning:
    response = response_symbols(options)
    phase_variance, rate_variance = link.step_variances
    delay_variance = phase_variance * response**2 + rate_variance * response**4
    variance = 10 ** (-snr_db / 10) / 2 / mean_paths(link) + delay_variance

    offset = math.tau * link.frequency_offset_hz / link.symbol_rate
    wanted = math.inf if link.training >= SEARCH_TRAINING_SYMBOLS else BANDWIDTH_OVER_OFFSET * offset
    bandwidth = min(wanted, SEARCH_BANDWIDTH / response)
    # A frame starts near the steady state of a filter whose natural frequency is at least that.
    rate_gain = max(math.sqrt(rate_variance / variance), bandwidth**2)
    phase_gain = math.sqrt(phase_variance / variance + 2 * rate_gain)
    initial = phase_gain * variance, rate_gain * variance, phase_gain * rate_gain * variance
    return Tuning(delay_variance, variance, initial)


def settings(link: MimoLink, options: Options, snr_db: float) -> dict[str, float]:
    tuned, energy, noise = (
        tuning(link, options, snr_db),
        link.constellation.grid_scale**2,
        10 ** (-snr_db / 10),
    )
    unit, slope = tuned.measurement_variance, detector_slope(link)
    return {
        "bits_per_symbol": link.constellation.bits_per_symbol,
        "inverse_snr": noise,
        "inverse_energy": 1 / energy,
        "pilot_tolerance": min(
            max(1.5 / link.qam.levels, 4 * math.sqrt(noise / 2 * energy)), WIDEST_TOLERANCE
        ),
        "white_noise": noise / 2 / slope / unit,
        "delay_noise": tuned.delay_variance / unit,
        "phase_noise": link.step_variances[0] / unit,
        "rate_noise": link.step_variances[1] / unit,
        "detector_scale": 1 / (slope * energy * math.tau),
        **{f"initial_{name}": p / unit for name, p in zip(("p00", "p01", "p11"), tuned.initial, strict=True)},
    }


def response_symbols(options: Options) -> float:
    return max(RESPONSE_OVER_DELAY * options.loop_delay, SHORTEST_RESPONSE_SYMBOLS)


def detector_slope(link: MimoLink) -> float:
    """Gives a detector's slope, over the datapath's `energy`."""
    paths = link.receivers * link.transmitters
    return float(mean_paths(link) * 2 ** energy_shift(paths) / paths)


def mean_paths(link: MimoLink) -> float:
    """Gives the number of paths that one oscillator turns, on average."""
    return 2 * link.receivers * link.transmitters / (link.receivers + link.transmitters)
