"""Runs the float reference of a preset, which shares no arithmetic with its datapath."""

from dataclasses import replace

import numpy as np
import scipy

from phasefix.families.mimo.pipelined.settings import tuning
from phasefix.families.xpic.kalman import INITIAL_VARIANCE
from phasefix.families.xpic.link import noise_variance
from phasefix.families.xpic.loop_gains import acquisition_gains, tracking_gains
from phasefix.families.xpic.pipelined import gains
from phasefix.families.xpic.pipelined.settings import settings
from phasefix.families.xpic.receiver import STATES
from phasefix.references import mimo, mimo_pipelined, xpic, xpic_pipelined

EKFS = {"xpic-2state": xpic.two_state, "xpic-4state": xpic.four_state, "xpic-joint": xpic.joint}


def reference_track(design, snr_db, capture):
    name, link, options = design.tracker.name, design.link, design.options
    if name in EKFS:
        return EKFS[name](reference_signals(link, options, capture), statistics(link, snr_db))
    if name.startswith("xpic"):
        return (_pll if name == "xpic-pll" else _pipelined)(link, options, snr_db, capture)
    return _mimo(link, options, snr_db, capture, name.endswith("reduced"))


def statistics(link, snr_db):
    shared = np.array([[1, link.correlation], [link.correlation, 1]])
    process = np.kron(shared, np.diag(link.step_variances)).astype(np.float64)
    initial = (
        np.diag([INITIAL_VARIANCE[state] for state in STATES])
        * noise_variance(snr_db)
        * link.qam.grid_scale**2
    )
    return xpic.Statistics(noise_variance(snr_db), process, initial)


def reference_signals(link, options, capture):
    return xpic.Signals(
        capture.rx, capture.cross, capture.known, link.constellation.points, options.pilots == "force"
    )


def _pll(link, options, snr_db, capture):
    narrow, wide = tracking_gains(link, snr_db), acquisition_gains(link, snr_db, options.acquisition_symbols)
    signals = reference_signals(link, options, capture)
    return xpic.pll(signals, lambda symbol: wide if symbol < options.acquisition_symbols else narrow)


def _pipelined(link, options, snr_db, capture):
    """For `supervised = false`. It differs within a window of the capture's end, where `run` pads."""
    tuning, grid = settings(link, options, snr_db), link.constellation.grid_scale**2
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
        xpic.Signals(capture.rx, capture.cross, capture.known, link.constellation.points),
        known,
        energies,
        xpic_pipelined.Timing(options.loop_delay, windows, gains.PERIOD, crowded),
    )


def _mimo(link, options, snr_db, capture, reduced):
    """For a capture of whole frames."""
    arrays = {
        name: x.reshape(len(x) // link.frame_symbols, link.frame_symbols, -1)
        for name, x in capture.arrays().items()
    }
    known = np.concatenate([arrays[name] for name in ("known", "own") if name in arrays], axis=-1)
    signals = mimo.Signals(arrays["rx"], known, link.transmitters, link.training, link.constellation.points)
    statistics = mimo.Statistics(
        10 ** (-snr_db / 10), link.step_variance, options.initial_variance_at(link, snr_db)
    )
    return mimo.ekf(signals, statistics, reduced)


def pipelined_mimo_track(design, snr_db, rx, known):
    """For frames that each follow a reset, as `[frame, symbol, antenna]`, with a Hadamard training."""
    link, options = design.link, design.options
    tuned, memory = tuning(link, options, snr_db), options.channel_memory_symbols
    p00, p01, p11 = tuned.initial
    statistics = mimo_pipelined.Statistics(
        10 ** (-snr_db / 10),
        tuned.delay_variance,
        np.diag(link.step_variances),
        np.array([[p00, p01], [p01, p11]]),
    )
    step_sizes = 1 / np.minimum(np.arange(rx.shape[1]) + 9, memory) if memory else np.zeros(rx.shape[1])
    timing = mimo_pipelined.Timing(
        1 << (link.transmitters - 1).bit_length(),
        options.loop_delay,
        options.update_symbols,
        -options.look_ahead % options.update_symbols,
        np.round(step_sizes * 2**19) / 2**19,  # as its table has them
    )
    signals = mimo.Signals(rx, known, link.transmitters, link.training, link.constellation.points)
    return mimo_pipelined.pipelined(signals, statistics, timing)
