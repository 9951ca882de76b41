"""An OFDM capture: whole bursts of samples in the time domain, with their prefixes."""

from collections.abc import Iterator

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.recording import Arrays, Recording
from phasefix.engines.lanes import LANES
from phasefix.engines.runner import Runner
from phasefix.families.ofdm.link import ANTENNAS, OfdmLink
from phasefix.families.ofdm.receiver import Received, receive
from phasefix.families.ofdm.settings import Options
from phasefix.families.ofdm.stimulus import carriers, known_carriers, without_prefix
from phasefix.receiver.capture_checks import Levels, check_columns, check_known_scale, check_symbols
from phasefix.receiver.convolution import delayed
from phasefix.receiver.stream import Fields, Score, Stream

MAX_PILOT_CONDITION = 1e3


def stream(link: OfdmLink, options: Options, capture: Recording, snr_db: float) -> Stream:
    _check_arrays(link, options, capture)
    levels = Levels()
    for start, bursts in _batches(link, capture):
        first = start // link.frame_symbols
        _check_pilots(link, _pilots(link, bursts), bursts["own"][:, : link.first_counted], first)
        if (sent := _sent_data(link, bursts)) is not None:
            data = sent[:, :, ~link.is_pilot_carrier]
            check_symbols(link, data, np.full_like(data, np.nan), first, "in burst")
            _check_pilot_carriers(link, sent, known_carriers(link, _pilots(link, bursts))[:, None], first)
        else:
            check_known_scale(link, carriers(link, _pilots(link, bursts)))
        levels.add({"rx": np.concatenate(bursts["rx"])})
    levels.check_clipping()
    expected_power = ANTENNAS * (1 + 10 ** (-link.sir_db / 10)) + 10 ** (-snr_db / 10)
    gain = levels.gain(expected_power, tolerance=10, full_duplex=True)

    def track(runner: Runner) -> Iterator[Fields]:
        score = Score(link.constellation)
        for start, bursts in _batches(link, capture):
            rx, pilots = bursts["rx"], _pilots(link, bursts)
            found = receive(link, options, runner, rx, bursts["own"], pilots)
            data = _soft(found), found.symbols
            known = np.broadcast_to(known_carriers(link, pilots)[:, None], found.symbols.shape)
            fields = score.add(*data, known, _sent_data(link, bursts))
            fields["soft"], fields["symbols"] = (
                np.concatenate(np.hstack([carriers(link, pilots), x])) for x in data
            )
            phase = np.pad(found.phase, [(0, 0), (0, 0), (link.prefix, 0)], "edge").ravel()
            residual = np.concatenate(rx - found.interference)
            yield fields | {"phase": phase, "residual": residual, "samples": start + len(residual)}

    return Stream(link, track, gain)


def _check_arrays(link: OfdmLink, options: Options, capture: Recording) -> None:
    if options.is_ideal:
        raise PhasefixError("a capture does not hold its true phase. Set tracker.observation=measured.")
    if "own" not in capture:
        raise PhasefixError("full duplex needs the node's own transmitted samples. Save them as `own`.")
    check_columns(capture, lambda _: ("the number of antennas", ANTENNAS))
    if spare := len(capture) % link.frame_symbols:
        raise PhasefixError(
            f"the capture ends {spare} samples into a burst of {link.frame_symbols}. Cut those off, or set "
            "link.carriers, link.prefix and link.burst_symbols to the capture's."
        )


def _batches(link: OfdmLink, capture: Recording) -> Iterator[tuple[int, Arrays]]:
    """Yields each batch's first sample index, and its arrays as `[burst, sample, antenna]`."""
    for start, chunk in capture.chunks(link.frame_symbols, LANES):
        yield start, {name: array.reshape(-1, link.frame_symbols, ANTENNAS) for name, array in chunk.items()}


def _pilots(link: OfdmLink, bursts: Arrays) -> Samples:
    pilots = bursts.get("known", bursts.get("sent"))
    if pilots is None or np.isnan(pilots := pilots[:, : link.first_counted]).any():
        raise PhasefixError(
            f"the channels cannot be estimated without pilots. Add `sent`, or `known` with the first "
            f"{link.first_counted} samples of every burst."
        )
    return pilots


def _sent_data(link: OfdmLink, bursts: Arrays) -> Samples | None:
    return carriers(link, bursts["sent"])[:, link.pilot_symbols :] if "sent" in bursts else None


def _check_pilots(link: OfdmLink, pilots: Samples, own: Samples, first: int) -> None:
    regressors = without_prefix(link, delayed(np.concatenate([pilots, own], axis=-1), link.taps))
    regressors = regressors.reshape(len(pilots), -1, regressors.shape[-1])
    lengths = np.maximum(np.linalg.norm(regressors, axis=1, keepdims=True), np.finfo(float).tiny)
    singular_values = np.linalg.svd(regressors / lengths, compute_uv=False)
    if (weak := singular_values[:, -1] * MAX_PILOT_CONDITION <= singular_values[:, 0]).any():
        raise PhasefixError(
            f"the pilots of burst {first + weak.argmax()} do not tell the four transmitters' {link.taps} "
            "taps apart. Send different pilots from each antenna, across the whole band, or lower link.taps."
        )


def _check_pilot_carriers(link: OfdmLink, sent: Samples, known: Samples, first: int) -> None:
    if (differs := np.abs(sent - known) > link.constellation.least_distance / 4).any():
        burst, symbol, carrier, _ = np.argwhere(differs)[0]
        raise PhasefixError(
            f"in burst {first + burst}, carrier {carrier} of data symbol {symbol} does not keep the value "
            "that it has in the last pilot symbol, so it is no pilot carrier. Check link.pilot_carriers."
        )


def _soft(found: Received) -> Samples:
    """Gives each stream's matched filter output, with the other's decision subtracted.

    On a data carrier, it slices to the ML decision.
    """
    response = found.response[:, None]
    missed = np.fft.fft(found.derotated, axis=2, norm="ortho") - (response @ found.symbols[..., None])[..., 0]
    energy = np.maximum(np.sum(np.abs(response) ** 2, axis=-2), np.finfo(float).tiny)
    return found.symbols + (response.conj().mT @ missed[..., None])[..., 0] / energy
