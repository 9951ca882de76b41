"""A radio capture: one continuous stream, with a preamble somewhere in it."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Integers, Reals, Samples
from phasefix.captures.recording import Arrays, Recording
from phasefix.engines.runner import Runner, Signals, complex_signal
from phasefix.families.radio.link import RadioLink
from phasefix.modulation.adaptive import ORDER_PORT
from phasefix.receiver.capture_checks import Levels, check_columns, check_known_scale
from phasefix.receiver.snr_estimator import Measurement, SnrEstimator
from phasefix.receiver.stream import Fields, Stream
from phasefix.receiver.symbol_stream import LateScore, check_chunk, symbol_bits

SHORTEST_PREAMBLE = 256
POWER_TOLERANCE = 10**0.65  # 6 dB each way, and a little for the pulse's shape


class RadioScale(SnrEstimator[RadioLink]):
    """Serves `--scale auto`. The receiver measures its own noise, and its taps learn what gain is left."""

    whole_frames, needs_snr = False, False

    def data_symbols(self, link: RadioLink, chunk: Arrays, name: str) -> Samples:
        return chunk[name][np.isnan(known_symbols(link, chunk, 0))]

    def measure(self, link: RadioLink, chunk: Arrays, tracked: Fields) -> Measurement:
        return Measurement(noise=None)


def stream(link: RadioLink, capture: Recording) -> Stream:
    widths = {"order": ("the number of orders for each symbol", 1)}
    check_columns(capture, lambda x: widths.get(x, ("link.polarisations times link.antennas", link.streams)))
    if "known" not in capture and "sent" not in capture:
        raise PhasefixError("a radio receiver has to be trained. Give the capture `known` or `sent`.")
    levels, known_count, preamble, has_qpsk = Levels(), 0, range(0), False
    for start, chunk in capture.chunks():
        check_chunk(link, chunk, known := known_symbols(link, chunk, start), start, "at symbol")
        if "sent" not in chunk:
            check_known_scale(link, known)
        is_known = ~np.isnan(known)
        if (mixed := is_known.any(axis=1) & ~is_known.all(axis=1)).any():
            raise PhasefixError(
                f"only some streams are known at symbol {start + mixed.argmax()}. This receiver needs its "
                "pilots on every stream at once. Set that row of `known` to NaN."
            )
        levels.add(chunk)
        known_count += int(is_known[:, 0].sum())
        has_qpsk |= bool((symbol_bits(link, chunk)[~is_known[:, 0]] == 2).any())
        preamble = _extended(preamble, start + np.flatnonzero(is_known[:, 0]))
    if len(preamble) < SHORTEST_PREAMBLE:
        preamble = range(0)
    if not preamble and not (has_qpsk and known_count):
        raise PhasefixError(
            f"the capture has no preamble, which is a run of at least {SHORTEST_PREAMBLE} known symbols. Add "
            "one to `known`, or give `sent` alone and set link.preamble_symbols. 4,096 symbols are usual. "
            "Without one, the receiver can start only on QPSK with pilots."
        )
    levels.check_clipping()
    gain, link = (
        levels.gain(1.0, POWER_TOLERANCE),
        link.model_copy(update={"preamble_symbols": len(preamble)}),
    )
    return Stream(link, lambda runner: _track(link, capture, preamble, runner), gain, pilots=known_count)


def known_symbols(link: RadioLink, chunk: Arrays, start: int) -> Samples:
    if "known" in chunk:
        return chunk["known"]
    return np.where(link.is_known(start, start + len(chunk["sent"]))[:, None], chunk["sent"], np.nan)


def _extended(run: range, places: Integers) -> range:
    """Follows the first run of known symbols that is long enough, given the next chunk's known places."""
    for part in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        if len(part) and part[0] == run.stop:
            run = range(run.start, part[-1] + 1)
        elif len(part) and len(run) < SHORTEST_PREAMBLE:
            run = range(part[0], part[-1] + 1)
    return run


def _track(link: RadioLink, capture: Recording, preamble: range, runner: Runner) -> Iterator[Fields]:
    runner.reset(1)
    score, last_rad = LateScore(link), np.zeros((1, link.streams, link.streams))
    for start, chunk in capture.chunks():
        score.expect(chunk, known := known_symbols(link, chunk, start))
        ports = _ports(link, chunk["rx"], known) | {ORDER_PORT: symbol_bits(link, chunk)}
        ports["start"] = np.isin(start + np.arange(len(known)), preamble[:1])
        outputs = {k: x[0] for k, x in runner(ports, more=start + len(known) < len(capture)).items()}
        known, scales = score.known(count := len(outputs["soft_0_re"])), score.scales(count)
        soft, decided = (_streams(link, outputs, name) / scales for name in ("soft", "decision"))
        decided = np.where(np.isnan(known), decided, known)  # which the core has only rounded
        fields = Fields(soft=soft, symbols=decided)
        if "phase_0_0" in outputs:
            phase = np.unwrap(np.r_[last_rad, _phases(link, outputs)], axis=0)
            fields["phase"], last_rad = phase[1:], phase[-1:]
        if "locked" in outputs:
            fields["locked"] = outputs["locked"] > 0
        if "label_0" in outputs:
            streams, bits = range(link.streams), range(link.qam.bits_per_symbol)
            fields["labels"] = score.labels(np.stack([outputs[f"label_{k}"] for k in streams], axis=1))
            ratios = np.array([[outputs[f"llr_{k}_{bit}"] for bit in bits] for k in streams])
            fields["llr"] = ratios.transpose(2, 0, 1)
        yield fields | score.add(soft, decided)


def _ports(link: RadioLink, rx: Samples, known: Samples) -> dict[str, ArrayLike]:
    step = link.samples_per_symbol
    vectors = {name: rx[half::step] for half, name in enumerate(("rx", "rx_late")[:step])}
    vectors["known"] = np.nan_to_num(known) * link.constellation.grid_scale
    ports = {f"{name}_{k}": x[:, k] for name, x in vectors.items() for k in range(link.streams)}
    return {**ports, "pilot": ~np.isnan(known[:, 0])}


def _streams(link: RadioLink, outputs: Signals, name: str) -> Samples:
    return np.stack([complex_signal(outputs, f"{name}_{k}") for k in range(link.streams)], axis=1)


def _phases(link: RadioLink, outputs: Signals) -> Reals:
    """Gives radians as `[symbol, receiver, stream]`."""
    radios = range(link.streams)
    return math.tau * np.array([[outputs[f"phase_{k}_{i}"] for i in radios] for k in radios]).T
