"""An XPIC capture: one continuous stream."""

import math
from collections.abc import Iterator

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals, Samples, energy
from phasefix.captures.recording import Arrays, Recording
from phasefix.engines.runner import Runner, complex_signal
from phasefix.families.xpic.link import XpicLink
from phasefix.modulation.adaptive import ORDER_PORT
from phasefix.receiver.capture_checks import Levels, check_known_scale
from phasefix.receiver.stream import Fields, Stream
from phasefix.receiver.symbol_stream import LateScore, check_chunk, symbol_bits


def stream(link: XpicLink, capture: Recording, snr_db: float) -> Stream:
    for name, rows in capture.arrays.items():
        if rows.columns > 1:
            raise PhasefixError(
                f"`{name}` has shape {len(rows), rows.columns}. XPIC takes one row or column of samples. "
                "Say which of a file's channels is which, as in --map rx=0 --map cross=1."
            )
    levels, known_count, wanted_energy = Levels(), 0, 0.0
    for start, chunk in capture.chunks():
        check_chunk(link, chunk, known := known_symbols(link, chunk, start), start, "at sample")
        if "sent" not in chunk:
            check_known_scale(link, known)
        if "cross" in chunk and chunk["cross"].real.any() and not chunk["cross"].imag.any():
            raise PhasefixError("`cross` is real. It must be complex: save I + jQ, or give --map cross=I:Q.")
        levels.add(chunk)
        known_count += len(symbols := known[~np.isnan(known)])
        wanted_energy += energy(symbols) + len(known) - len(symbols)
    if not known_count:
        warn(
            "the capture has no known symbols, so lock cannot be judged, and the tracker may be a quarter "
            "turn off."
        )
    levels.check_clipping()
    gain = levels.gain(wanted_energy / len(capture) + 10 ** (-snr_db / 10), tolerance=1.4)

    power = levels.power("cross")
    if (power > 0) != (link.cross_gain > 0):  # the capture says whether there is a second polarisation
        link = link.model_copy(update={"xpd_db": -10 * math.log10(power) if power else math.inf})
    return Stream(link, lambda runner: _track(link, capture, runner), gain, pilots=known_count)


def _track(link: XpicLink, capture: Recording, runner: Runner) -> Iterator[Fields]:
    runner.reset(1)
    scale, score = link.constellation.grid_scale, LateScore(link)
    last_rad: dict[str, float] = {}

    def unwrapped(name: str) -> Reals:
        phase = math.tau * outputs[name]
        if len(phase):
            _unwrap(phase, last_rad.get(name, phase[0]))
            last_rad[name] = phase[-1]
        return phase

    for start, chunk in capture.chunks():
        score.expect(chunk, known := known_symbols(link, chunk, start))
        pilot = ~np.isnan(known[:, 0])
        ports = {name: chunk[name][:, 0] * scale for name in chunk.keys() & {"rx", "cross"}}
        ports |= {"known": np.where(pilot, known[:, 0], 0) * scale, "pilot": pilot}
        lanes = runner(ports | {ORDER_PORT: symbol_bits(link, chunk)}, more=start + len(pilot) < len(capture))
        outputs = {name: values[0] for name, values in lanes.items()}
        scales = score.scales(len(outputs["phase"]))
        soft, decided = (complex_signal(outputs, name)[:, None] / scales for name in ("soft", "decision"))
        fields = Fields(soft=soft[:, 0], symbols=decided[:, 0], phase=unwrapped("phase"))
        if "cross_phase" in outputs:
            fields["cross_phase"] = unwrapped("cross_phase")
        if "locked" in outputs:
            fields["locked"] = outputs["locked"] > 0
        if "label" in outputs:
            fields["labels"] = score.labels(outputs["label"][:, None])[:, 0]
            fields["llr"] = np.stack([x for name, x in outputs.items() if name.startswith("llr")], axis=1)
        yield fields | score.add(soft, decided)


@compiled
def _unwrap(phase: Reals, before: float) -> None:
    """Does in place what `np.unwrap` does to a phase that follows on from `before`, to the same bits."""
    correction = 0.0
    for n in range(len(phase)):
        step, before = phase[n] - before, phase[n]
        if abs(step) >= math.pi:
            wrapped = (step + math.pi) % math.tau - math.pi
            correction += (math.pi if wrapped == -math.pi and step > 0 else wrapped) - step
        phase[n] += correction


def known_symbols(link: XpicLink, chunk: Arrays, start: int) -> Samples:
    if "known" in chunk:
        return chunk["known"]
    if "sent" in chunk:
        return np.where(link.is_known(start, start + len(chunk["sent"]))[:, None], chunk["sent"], np.nan)
    return np.full(chunk["rx"].shape, np.nan, complex)
