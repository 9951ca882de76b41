"""A capture for the self-interference canceller: one stream of `own` and `rx`, each at any scale."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Samples, decibels, energy
from phasefix.captures.recording import CHUNK_SAMPLES, Recording, Rows
from phasefix.engines.runner import Runner
from phasefix.families.self_interference.activity import Activity
from phasefix.families.self_interference.calibration import Calibration, calibrate
from phasefix.families.self_interference.canceller import cancel
from phasefix.families.self_interference.link import SelfInterferenceLink
from phasefix.families.self_interference.settings import CAPTURE_KEYS, Options, Plan, planned_settings
from phasefix.receiver.capture_checks import Levels, check_columns
from phasefix.receiver.stream import Fields, Stream

PREDICTOR_TAPS, PREDICTOR_SAMPLES = 24, 1024
ACTIVITY_SAMPLES, SILENT = 32, 1e-3  # a stretch with less of the highest energy is silent
NOISE_MARGIN = 1.2  # where the noise is underrated, the filter takes the excess for drift
WANTED_TOLERANCE = 0.3  # on the share of `wanted` that the residual holds
SHORTFALL_DB = 3  # against least squares on the calibration's stretch, beyond which `run` warns


def stream(link: SelfInterferenceLink, options: Options, capture: Recording) -> Stream:
    own, rx, wanted, decoded = checked_arrays(options, capture)
    found = calibrate(own, rx, decoded, plan := options.for_capture())
    # The first samples of `rx` come from before `own` begins. They pass as they are, and teach nothing.
    first = max(found.first_lag + plan.span, 0)
    plan = replace(plan, delay=found.first_lag - first)
    mixing, noise = options.mixing(found.gram), NOISE_MARGIN * found.noise_spectrum

    def track(runner: Runner) -> Iterator[Fields]:
        runner.reset(1)
        sent, end = continued(own.times(1 / found.own_rms), plan.window), LastQuarter(own, found)
        size = plan.shift * max(CHUNK_SAMPLES // plan.shift, 1)
        for start, stop in pairwise([0, *range(first or size, len(rx), size), len(rx)]):
            received = (rx[start:stop].T - found.offset) / found.rx_rms
            arriving, removed = (rows[start:stop].T / found.rx_rms for rows in (wanted, decoded))
            residual = received
            if start >= first:
                part, part_plan = _stretch(sent, plan, start - first, size)
                residual = cancel(runner, part_plan, mixing, part, received, removed, noise)
            end.add(start, received, residual, arriving, removed)
            yield {"residual": residual[0] * found.rx_rms, "samples": stop}
        overrides = {f"tracker.{key}": getattr(plan, key) for key in CAPTURE_KEYS}
        causes = (
            "The capture may be too short to converge, its channel may change, or words may be too short."
        )
        yield end.figures(causes) | {"overrides": overrides}

    return Stream(link, track, measured=planned_settings(link, options, plan, power=1))


def checked_arrays(options: Options, capture: Recording) -> tuple[Rows, Rows, Rows, Rows]:
    """Gives `own`, `rx`, the wanted signal, and what a decoder removes. The last two may be zeros."""
    check_columns(capture, lambda _: ("the number of antennas", 1))
    if "own" not in capture:
        raise PhasefixError("a canceller needs the node's own transmitted samples. Save them as `own`.")
    if options.decode and "wanted" not in capture:
        raise PhasefixError(
            "tracker.decode needs the wanted signal as it arrives in `rx`. Save it as `wanted`, or set that "
            "key to false."
        )
    levels = Levels()
    for _, chunk in capture.chunks():
        levels.add(chunk)
    levels.check_clipping()
    nothing = Rows(len(capture), 1, lambda rows: np.zeros((rows.stop - rows.start, 1), complex))
    wanted = capture.arrays.get("wanted", nothing)
    return capture.arrays["own"], capture.arrays["rx"], wanted, wanted if options.decode else nothing


def _stretch(sent: Rows, plan: Plan, start: int, count: int) -> tuple[Samples, Plan]:
    """Gives all of `sent` that `count` received samples from `start` need, and a plan that aligns them."""
    needed = start - plan.delay
    first = max(needed - plan.window, 0)
    return sent[first : needed + count + plan.window].T, replace(plan, delay=first - needed)


class LastQuarter:
    """Measures the last quarter of those samples of `rx` that the node's sending reaches.

    In silence there is nothing to cancel.
    """

    def __init__(self, own: Rows, found: Calibration) -> None:
        self._found, self._lag = found, ACTIVITY_SAMPLES // 2 + found.strongest_lag
        heard = range(max(-self._lag, 0), len(own) - max(ACTIVITY_SAMPLES - 1, self._lag))
        self._active = Activity(own, ACTIVITY_SAMPLES, SILENT, heard)
        self._first, self._count = self._active[3 * len(self._active) // 4], 0
        self._match = 0j  # of the residual with `wanted`
        self._energies: dict[str, float] = defaultdict(float)

    def add(
        self, start: int, received: Samples, residual: Samples, wanted: Samples, decoded: Samples
    ) -> None:
        """Takes in one chunk. The signals are `[1, sample]`, from sample `start` of `rx`."""
        signals = {"received": received, "residual": residual, "wanted": wanted}
        signals |= {"unexplained": residual - decoded, "unwanted": residual - wanted}
        first = start - self._lag
        counted = self._active.among(range(max(first, self._first), first + residual.size)) - first
        self._count += len(counted)
        self._match += np.vdot(wanted[0, counted], residual[0, counted])
        for name, samples in signals.items():
            self._energies[name] += energy(samples[0, counted])

    def figures(self, causes: str) -> Fields:
        """Gives the figures. If they fall short, it warns and suggests `causes`."""
        power_db = {name: decibels(total / self._count) for name, total in self._energies.items()}
        short_db = power_db["unexplained"] - decibels(self._found.noise_spectrum.mean())
        if short_db > SHORTFALL_DB:
            warn(
                f"the residual ends {short_db:.1f} dB above what least squares leaves on a short stretch. "
                + causes
            )
        if self._energies["wanted"] and abs(self._match / self._energies["wanted"] - 1) > WANTED_TOLERANCE:
            warn(
                "the residual does not hold `wanted` as it is given, so the SRINR may mean little. It must "
                "have the scale, the phase and the delay that it has in `rx`."
            )
        return {
            "cancellation_db": power_db["received"] - power_db["residual"],
            "srinr_db": power_db["wanted"] - power_db["unwanted"] if self._energies["wanted"] else None,
            "delay_samples": self._found.strongest_lag,
        }


def continued(own: Rows, count: int) -> Rows:
    """Extends `own` by `count` samples, by linear prediction.

    The modelled taps reach a little ahead. An abrupt end would excite them outside the signal's band, where
    they have learned nothing, and spoil the last samples.
    """
    end = own[-PREDICTOR_SAMPLES:][:, 0]
    history = sliding_window_view(end, PREDICTOR_TAPS + 1)
    weights = np.linalg.lstsq(history[:, :-1], history[:, -1], rcond=1e-4)[0]
    longer, peak = np.pad(end, (0, count)), np.abs(history).max()
    for index in range(len(end), len(longer)):
        value = weights @ longer[index - PREDICTOR_TAPS : index]
        longer[index] = value if abs(value) <= peak else 0
    more = longer[len(end) :, None]

    def read(rows: slice) -> Samples:
        return np.vstack([own[rows], more[max(rows.start - len(own), 0) : max(rows.stop - len(own), 0)]])

    return Rows(len(own) + count, 1, read)
