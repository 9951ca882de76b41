"""An XPIC capture: one continuous stream."""

import math

import numpy as np

from phasefix.captures.capture import Capture, Samples
from phasefix.captures.stream import (
    Fields,
    Stream,
    check_power,
    check_symbols,
    frame_by_frame,
    refuse_arrays,
    scored,
    warn,
)
from phasefix.datapath.runner import Runner, complex_signal
from phasefix.errors import PhasefixError
from phasefix.links.xpic import XpicLink
from phasefix.links.xpic_stimulus import INPUTS
from phasefix.table import Table


def stream(link: XpicLink, _options: Table, capture: Capture, snr_db: float) -> Stream:
    refuse_arrays(capture, "own", "wanted")
    for name, array in capture.arrays().items():
        if array.ndim > 1:
            raise PhasefixError(f"`{name}` has shape {array.shape}. XPIC takes one row or column of samples.")
    count, scale = len(capture.rx), link.qam.grid_scale
    cross = np.zeros(count, complex) if capture.cross is None else capture.cross
    known, cross_power = _known(link, capture), float(np.mean(np.abs(cross) ** 2))
    is_known = ~np.isnan(known)
    check_symbols(link, capture.sent, known)
    wanted_power = float(np.where(is_known, np.abs(known) ** 2, 1).mean())
    check_power(capture.rx, wanted_power + cross_power + 10 ** (-snr_db / 10), tolerance=1.4)

    if (cross_power > 0) != (link.cross_gain > 0):  # the capture says whether there is a second polarisation
        link = link.model_copy(update={"xpd_db": -10 * math.log10(cross_power) if cross_power else math.inf})
    on_grid = np.array([capture.rx, cross, np.where(is_known, known, 0)]) * scale
    inputs = [*(part for samples in on_grid for part in (samples.real, samples.imag)), is_known.astype(float)]

    def track(runner: Runner) -> Fields:
        outputs = frame_by_frame(runner, dict(zip(INPUTS, inputs, strict=True)), count)
        fields = {
            "soft": complex_signal(outputs, "soft") / scale,
            "symbols": complex_signal(outputs, "decision") / scale,
            **{
                name: np.unwrap(math.tau * outputs[name])
                for name in outputs.keys() & {"phase", "cross_phase"}
            },
            "locked": outputs["locked"] > 0 if "locked" in outputs else None,
        }
        return scored(fields, link.qam, known, capture.sent)

    return Stream(link, track)


def _known(link: XpicLink, capture: Capture) -> Samples:
    if capture.known is not None:
        known = capture.known
    elif capture.sent is not None:
        known = np.where(link.is_known(0, len(capture.sent)), capture.sent, np.nan)
    else:
        known = np.full(len(capture.rx), np.nan, complex)
    if np.isnan(known).all():
        warn("the capture has no known symbols, so the tracker may lock a quarter turn off, or not at all.")
    return known
