"""An OFDM capture: whole bursts of samples in the time domain, with their prefixes."""

import numpy as np

from phasefix.captures.capture import Capture, Samples
from phasefix.captures.stream import (
    Fields,
    Stream,
    antenna_columns,
    check_power,
    check_symbols,
    refuse_arrays,
    scored,
)
from phasefix.datapath.lanes import LANES
from phasefix.datapath.runner import Runner
from phasefix.errors import PhasefixError
from phasefix.links.convolution import delayed
from phasefix.links.ofdm import ANTENNAS, OfdmLink
from phasefix.links.ofdm_stimulus import without_prefix
from phasefix.trackers.ofdm.receiver import Received, receive
from phasefix.trackers.ofdm.settings import Options

MAX_PILOT_CONDITION = 1e3


def stream(link: OfdmLink, options: Options, capture: Capture, snr_db: float) -> Stream:
    given = _bursts(link, options, capture)
    rx, own, pilots = given["rx"], given["own"], given.get("known", given.get("sent"))
    if pilots is None or np.isnan(pilots := pilots[:, : link.first_counted]).any():
        raise PhasefixError(
            f"the channels cannot be estimated without pilots. Add `sent`, or `known` with the first "
            f"{link.first_counted} samples of every burst."
        )
    _check_pilots(link, pilots, own[:, : link.first_counted])
    check_power(rx, ANTENNAS * (1 + 10 ** (-link.sir_db / 10)) + 10 ** (-snr_db / 10), tolerance=10)
    pilot_symbols = _carriers(link, pilots)
    is_data = np.full((len(rx), link.data_symbols, link.carriers, ANTENNAS), np.nan, complex)
    sent = _carriers(link, given["sent"])[:, link.pilot_symbols :] if "sent" in given else None
    check_symbols(link, sent, is_data)

    def with_pilots(data: Samples) -> Samples:
        return np.concatenate(np.concatenate([pilot_symbols, data], axis=1))

    def track(runner: Runner) -> Fields:
        batches = (slice(first, first + LANES) for first in range(0, len(rx), LANES))
        parts = [vars(receive(link, options, runner, rx[at], own[at], pilots[at])) for at in batches]
        found = Received(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        fields = scored({"soft": _soft(found), "symbols": found.symbols}, link.qam, is_data, sent)
        phase = np.pad(found.phase, [(0, 0), (0, 0), (link.prefix, 0)], "edge").ravel()
        arrays = {name: with_pilots(fields[name]) for name in ("soft", "symbols")}
        return fields | arrays | {"phase": phase, "residual": np.concatenate(rx - found.leak)}

    return Stream(link, track)


def _bursts(link: OfdmLink, options: Options, capture: Capture) -> dict[str, Samples]:
    """Each array as `[burst, sample, antenna]`."""
    refuse_arrays(capture, "cross", "wanted")
    if options.is_ideal:
        raise PhasefixError("a capture does not hold its true phase. Set tracker.observation=measured.")
    if capture.own is None:
        raise PhasefixError("full duplex needs the node's own transmitted samples. Save them as `own`.")
    given = antenna_columns(capture, lambda _: ("the number of antennas", ANTENNAS))
    if spare := len(capture.rx) % link.frame_symbols:
        raise PhasefixError(
            f"the capture ends {spare} samples into a burst of {link.frame_symbols}. Cut those off, or set "
            "link.carriers, link.prefix and link.burst_symbols to the capture's."
        )
    return {name: array.reshape(-1, link.frame_symbols, ANTENNAS) for name, array in given.items()}


def _check_pilots(link: OfdmLink, pilots: Samples, own: Samples) -> None:
    regressors = without_prefix(link, delayed(np.concatenate([pilots, own], axis=-1), link.taps))
    regressors = regressors.reshape(len(pilots), -1, regressors.shape[-1])
    lengths = np.maximum(np.linalg.norm(regressors, axis=1, keepdims=True), np.finfo(float).tiny)
    singular_values = np.linalg.svd(regressors / lengths, compute_uv=False)
    if (weak := singular_values[:, -1] * MAX_PILOT_CONDITION <= singular_values[:, 0]).any():
        raise PhasefixError(
            f"the pilots of burst {weak.argmax()} do not tell the four transmitters' {link.taps} taps "
            "apart. Send different pilots from each antenna, across the whole band, or lower link.taps."
        )


def _carriers(link: OfdmLink, samples: Samples) -> Samples:
    return np.fft.fft(without_prefix(link, samples), axis=2, norm="ortho")


def _soft(found: Received) -> Samples:
    """Each stream's matched filter, with the other's decision subtracted. It slices to the ML decision."""
    response = found.response[:, None]
    missed = np.fft.fft(found.derotated, axis=2, norm="ortho") - (response @ found.symbols[..., None])[..., 0]
    energy = np.maximum(np.sum(np.abs(response) ** 2, axis=-2), np.finfo(float).tiny)
    return found.symbols + (response.conj().mT @ missed[..., None])[..., 0] / energy
