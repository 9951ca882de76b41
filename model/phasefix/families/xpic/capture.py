"""An XPIC capture: one continuous stream."""

import math
from collections.abc import Iterator

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.recording import Arrays, Recording
from phasefix.engines.runner import Runner, complex_signal
from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.stimulus import INPUTS
from phasefix.receiver.capture_checks import Levels, check_known_scale, check_symbols
from phasefix.receiver.stream import Fields, Score, Stream


def stream(link: XpicLink, capture: Recording, snr_db: float) -> Stream:
    for name, rows in capture.arrays.items():
        if rows.columns > 1:
            raise PhasefixError(
                f"`{name}` has shape {len(rows), rows.columns}. XPIC takes one row or column of samples. "
                "Say which of a file's channels is which, as in --map rx=0 --map cross=1."
            )
    levels, known_count, wanted_energy = Levels(), 0, 0.0
    for start, chunk in capture.chunks():
        check_symbols(link, chunk.get("sent"), known := known_symbols(link, chunk, start), start)
        if "sent" not in chunk:
            check_known_scale(link, known)
        if "cross" in chunk and chunk["cross"].real.any() and not chunk["cross"].imag.any():
            raise PhasefixError("`cross` is real. It must be complex: save I + jQ, or give --map cross=I:Q.")
        levels.add(chunk)
        known_count += int(np.sum(~np.isnan(known)))
        wanted_energy += float(np.nan_to_num(np.abs(known) ** 2, nan=1).sum())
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
    scale, score, done = link.constellation.grid_scale, Score(link.constellation), 0
    last_phases: dict[str, Reals] = {}

    def unwrapped(name: str) -> Reals:
        before = last_phases.get(name, np.zeros(0))
        joined = np.unwrap(np.r_[before, math.tau * outputs[name]])
        last_phases[name] = joined[-1:]
        return joined[len(before) :]

    for start, chunk in capture.chunks():
        rx, known = chunk["rx"], known_symbols(link, chunk, start)
        on_grid = np.hstack([rx, chunk.get("cross", np.zeros_like(rx)), np.where(np.isnan(known), 0, known)])
        inputs = [*(on_grid * scale).view(float).T, ~np.isnan(known[:, 0])]
        lanes = runner(dict(zip(INPUTS, inputs, strict=True)), more=start + len(rx) < len(capture))
        outputs = {name: values[0] for name, values in lanes.items()}
        soft, decided = (complex_signal(outputs, name) / scale for name in ("soft", "decision"))
        fields = Fields(soft=soft, symbols=decided, phase=unwrapped("phase"), samples=done + len(soft))
        if "cross_phase" in outputs:
            fields["cross_phase"] = unwrapped("cross_phase")
        if "locked" in outputs:
            fields["locked"] = outputs["locked"] > 0
        # The outputs of a core that looks ahead lag behind the chunk.
        answered = capture.read(done, done + len(soft))
        sent = answered["sent"][:, 0] if "sent" in answered else None
        yield fields | score.add(soft, decided, known_symbols(link, answered, done)[:, 0], sent)
        done += len(soft)


def known_symbols(link: XpicLink, chunk: Arrays, start: int) -> Samples:
    if "known" in chunk:
        return chunk["known"]
    if "sent" in chunk:
        return np.where(link.is_known(start, start + len(chunk["sent"]))[:, None], chunk["sent"], np.nan)
    return np.full(chunk["rx"].shape, np.nan, complex)
