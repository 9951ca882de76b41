"""A capture for the self-interference canceller: one stream of `own` and `rx`, each at any scale."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phasefix.captures.capture import Capture, Samples
from phasefix.captures.stream import Fields, Stream, antenna_columns, power_db, refuse_arrays, warn
from phasefix.datapath.runner import Runner
from phasefix.errors import PhasefixError
from phasefix.links.leak import LeakLink
from phasefix.trackers.cascade.calibration import calibrate, running_energy
from phasefix.trackers.cascade.canceller import cancel
from phasefix.trackers.cascade.settings import CAPTURE_KEYS, Options, planned_settings

PREDICTOR_TAPS, PREDICTOR_SAMPLES = 24, 1024
ACTIVITY_SAMPLES, SILENT = 32, 1e-3  # a stretch with less of the highest energy is silent
NOISE_MARGIN = 1.2  # where the noise is underrated, the filter takes the excess for drift
SHORTFALL_DB = 3  # against least squares on the calibration's stretch, beyond which `run` warns


def stream(link: LeakLink, options: Options, capture: Capture, _snr_db: float) -> Stream:
    refuse_arrays(capture, "cross")
    antenna_columns(capture, lambda _: ("the number of antennas", 1))
    rx, own, wanted = capture.rx, capture.own, capture.wanted
    if own is None:
        raise PhasefixError("a canceller needs the node's own transmitted samples. Save them as `own`.")
    if options.decode and wanted is None:
        raise PhasefixError(
            "tracker.decode needs the wanted signal as it arrives in `rx`. Save it as `wanted`, or set that "
            "key to false."
        )
    decoded = wanted if options.decode and wanted is not None else np.zeros_like(rx)
    plan = options.for_capture()
    found = calibrate(own, rx, decoded, plan)
    # The first samples of `rx` come from before `own` begins. They pass as they are, and teach nothing.
    first = max(found.first_lag + plan.span, 0)
    plan = replace(plan, delay=found.first_lag - first)
    mixing, noise = options.mixing(found.gram), NOISE_MARGIN * found.noise_spectrum

    def track(runner: Runner) -> Fields:
        received, removed = (rx - found.offset) / found.rx_rms, decoded / found.rx_rms
        sent, residual = _continued(own / found.own_rms, plan.window), received.copy()
        residual[first:] = cancel(
            runner, plan, mixing, sent[None], received[None, first:], removed[None, first:], noise
        )[0]
        end = _last_quarter(own, found.strongest_lag)
        short_db = power_db((residual - removed)[end]) - 10 * np.log10(found.noise_spectrum.mean())
        if short_db > SHORTFALL_DB:
            warn(
                f"the residual ends {short_db:.1f} dB above what least squares leaves on a short stretch. "
                "The capture may be too short to converge, its channel may change, or words may be too short."
            )
        fields: Fields = {
            "residual": residual * found.rx_rms,
            "snr_db": None,
            "cancellation_db": power_db(received[end]) - power_db(residual[end]),
            "delay_samples": found.strongest_lag,
            "overrides": {f"tracker.{key}": getattr(plan, key) for key in CAPTURE_KEYS},
        }
        if wanted is not None and (arriving := wanted[end] / found.rx_rms).any():
            fields["srinr_db"] = power_db(arriving) - power_db(residual[end] - arriving)
        return fields

    return Stream(link, track, planned_settings(link, options, plan, power=1))


def _last_quarter(own: Samples, lag: int) -> NDArray[np.intp]:
    """Of the samples of `rx` that the node's sending reaches. In silence there is nothing to cancel."""
    energy = running_energy(own, ACTIVITY_SAMPLES)
    active = np.flatnonzero(energy > SILENT * energy.max()) + ACTIVITY_SAMPLES // 2 + lag
    active = np.unique(active.clip(0, len(own) - 1))
    return active[3 * len(active) // 4 :]


def _continued(own: Samples, count: int) -> Samples:
    """With `count` more samples, by linear prediction.

    The modelled taps reach a little ahead. An abrupt end would excite them outside the signal's band, where
    they have learned nothing, and spoil the last samples.
    """
    history = sliding_window_view(own[-PREDICTOR_SAMPLES:], PREDICTOR_TAPS + 1)
    weights = np.linalg.lstsq(history[:, :-1], history[:, -1], rcond=1e-4)[0]
    longer, peak = np.pad(own, (0, count)), np.abs(history).max()
    for index in range(len(own), len(longer)):
        value = weights @ longer[index - PREDICTOR_TAPS : index]
        longer[index] = value if abs(value) <= peak else 0
    return longer
