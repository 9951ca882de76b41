"""The run-time settings that tune a line-rate tracker to its link."""

import math
from collections.abc import Mapping

from phasefix.families.xpic import receiver
from phasefix.families.xpic.link import XpicLink, noise_variance
from phasefix.families.xpic.pipelined.gains import LOWEST_ENERGY_OCTAVE
from phasefix.families.xpic.pipelined.passes import Options
from phasefix.families.xpic.pipelined.supervisor import VERDICT_DELAY
from phasefix.modulation.slicer import order_setting

SEARCH_GAIN, SEARCH_RATE_GAIN, CROSS_SEARCH_RATE_RATIO = 0.9, 0.2, 0.15  # from one checked pilot to the next
SHORTEST_CHECK_INTERVAL = 32


def least_check_interval(options: Options) -> int:
    return max(SHORTEST_CHECK_INTERVAL, 2 * options.loop_delay, VERDICT_DELAY)


def check_interval(link: XpicLink, options: Options) -> int:
    """Gives the first multiple of the pilot spacing that leaves a correction time to act."""
    spacing = link.pilot_spacing or 1
    return -(-least_check_interval(options) // spacing) * spacing


def settings(link: XpicLink, options: Options, snr_db: float) -> dict[str, float]:
    energy, interval = link.constellation.grid_scale**2, check_interval(link, options)
    noise, pilot_energy = noise_variance(snr_db) * energy, 2 * link.qam.corner**2
    return ({} if options.adaptive_modulation else order_setting(link.qam)) | {
        "symbol_energy": energy,
        "energy_floor": max(noise / 8, 2.0**LOWEST_ENERGY_OCTAVE),
        "phase_noise": link.step_variances[0] / noise,
        "rate_noise": link.step_variances[1] / noise,
        "check_interval": interval,
        "pilot_tolerance": receiver.pilot_tolerance(link, snr_db, interval),
        "search_gain": SEARCH_GAIN / pilot_energy / math.tau,
        "search_rate_gain": SEARCH_RATE_GAIN / interval / pilot_energy / math.tau,
        "search_rate_ratio": CROSS_SEARCH_RATE_RATIO / interval,
    }


def narrowed_search(link: XpicLink, settings: Mapping[str, float]) -> dict[str, float]:
    """Narrows the pilots' tolerance and the search's gains.

    Noise often breaks a narrowed tolerance and starts a search, so the search loop narrows as much.
    """
    narrowed = receiver.narrowed_tolerance(link, settings)
    share = narrowed["pilot_tolerance"] / settings["pilot_tolerance"]
    return narrowed | {
        "search_gain": settings["search_gain"] * share,
        "search_rate_gain": settings["search_rate_gain"] * share**2,
        "search_rate_ratio": settings["search_rate_ratio"] * share**2,
    }
