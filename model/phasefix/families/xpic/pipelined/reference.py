"""What the float reference of the line-rate tracker needs to know about a design."""

from dataclasses import replace

import numpy as np
import scipy  # `signal` is slow to import, and this way loads only when it is used

from phasefix.captures.capture import Capture
from phasefix.families.xpic.ekf import statistics
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.pipelined import gains
from phasefix.families.xpic.pipelined.passes import Options
from phasefix.families.xpic.pipelined.settings import settings
from phasefix.references import xpic_pipelined
from phasefix.references.xpic import Signals, Track


def reference(link: XpicLink, options: Options, snr_db: float, capture: Capture) -> Track:
    """For `supervised = false`. It differs within a window of the capture's end, where `run` pads."""
    assert capture.cross is not None
    assert capture.known is not None
    tuning, grid = settings(link, options, snr_db), link.qam.grid_scale**2
    start, interference = gains.INITIAL_CROSS_ENERGY / grid, 2.0**-gains.ENERGY_SHIFT
    recursion = np.r_[1, -1, np.zeros(gains.ENERGY_DELAY - 1), interference]
    cross_energy = start + scipy.signal.lfilter(
        [0, interference], recursion, np.abs(capture.cross) ** 2 - start
    )
    energies = np.array([np.ones(len(capture.rx)), cross_energy + tuning["energy_floor"] / grid])

    crowded, next_check = np.zeros(len(capture.rx)), 0.0
    for n in np.flatnonzero(~np.isnan(capture.known)):
        crowded[n] = n < next_check
        next_check = next_check if crowded[n] else n + tuning["check_interval"]

    known = statistics(link, snr_db)
    known = replace(known, initial=np.diag([gains.INITIAL_VARIANCE * known.noise_variance, 0] * 2))
    windows = options.smoothing_symbols, options.cross_smoothing_symbols
    return xpic_pipelined.pipelined(
        Signals(capture.rx, capture.cross, capture.known, link.qam.points),
        known,
        energies,
        xpic_pipelined.Timing(options.loop_delay, windows, gains.PERIOD, crowded),
    )
