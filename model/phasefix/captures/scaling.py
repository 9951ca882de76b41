"""Bringing a capture to the scale that a tracker expects, and finding its SNR."""

import math
import warnings
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from phasefix.captures.capture import ARRAYS, Capture, Samples
from phasefix.captures.checks import energy, warn
from phasefix.captures.gauges import Gauge
from phasefix.captures.recording import BLOCK_SAMPLES, Recording
from phasefix.captures.results import Gathered
from phasefix.captures.stream import decibels
from phasefix.designs.design import Design
from phasefix.errors import PhasefixError, PhasefixWarning, unknown_name
from phasefix.links.link import MAX_SNR_DB, MIN_SNR_DB
from phasefix.links.qam import Qam

AUTO: Literal["auto"] = "auto"
Setting = float | Literal["auto"]
Scale = Setting | Mapping[str, Setting]

RECEIVED = ("rx", "cross", "wanted")  # these come through one receiver, and so share a scale
ROUNDS = 3  # of tracking and measuring; each tunes the tracker better for the next
POWER_TOLERANCE = 0.15  # of symbols that fill their constellation
GAIN_TOLERANCE = 1.25  # between the gain that the symbols show and that which the power shows


class Prepared(NamedTuple):
    capture: Recording  # scaled
    snr_db: float
    scales: dict[str, float]  # what each array was multiplied by


def prepare(
    design: Design, capture: Capture | Recording, scale: Scale | None, snr_db: Setting | None
) -> Prepared:
    """Whatever is `"auto"` is estimated from the start of the capture."""
    recording, gauge = Recording.of(capture), design.tracker.family.gauge
    rate_hz, design_hz = recording.sample_rate_hz, design.link.symbol_rate
    if gauge and rate_hz and not math.isclose(rate_hz, design_hz, rel_tol=0.01):
        warn(
            f"the capture has {rate_hz:g} samples a second, but link.symbol_rate is {design_hz:g}. Set that "
            "key, or resample the capture to one sample a symbol."
        )
    asked = _by_array(scale, recording)
    tuned_db = design.checked_snr_db(None if snr_db == AUTO else snr_db)
    scales = {name: 1.0 if factor == AUTO else float(factor) for name, factor in asked.items()}
    if gauge and (AUTO in asked.values() or snr_db == AUTO):
        frame = design.link.frame_symbols if gauge.whole_frames else 1
        head = recording.first(frame * max(BLOCK_SAMPLES // frame, 1))
        scales |= _symbol_scales(design, gauge, head.scaled(scales), asked)
        automatic = [name for name in RECEIVED if asked.get(name) == AUTO]
        with warnings.catch_warnings(action="ignore", category=PhasefixWarning):  # the run repeats them
            scales, tuned_db = _settle(design, gauge, head, scales, automatic, tuned_db, snr_db == AUTO)
    return Prepared(recording.scaled(scales), tuned_db, scales)


def _by_array(scale: Scale | None, capture: Recording) -> dict[str, Setting]:
    """What is given for `rx` holds for all that was received. Symbols are fitted to the constellation."""
    if scale is None:
        return dict.fromkeys(capture.arrays, 1.0)
    given = {name.lower(): x for name, x in scale.items()} if isinstance(scale, Mapping) else {"rx": scale}
    for name, factor in given.items():
        if name not in capture:
            known = name in ARRAYS
            raise PhasefixError(
                f"the capture has no `{name}` to scale." if known else unknown_name("array", name, ARRAYS)
            )
        if factor != AUTO and (isinstance(factor, str) or not 0 < factor < math.inf):
            raise PhasefixError(f"cannot scale `{name}` by {factor!r}. Give a positive number, or auto.")
        if factor == AUTO and name in RECEIVED and given.get("rx") != AUTO:
            raise PhasefixError(
                f"the scale of `{name}` can only be estimated with that of `rx`. Give a number."
            )
    usual = {name: given.get("rx", 1.0) if name in RECEIVED else AUTO for name in capture.arrays}
    return usual | given


def _symbol_scales(
    design: Design, gauge: Gauge, head: Recording, asked: Mapping[str, Setting]
) -> dict[str, float]:
    link, block, scales = design.ber_link, head.read(0, len(head)), {}
    for name in ("sent", "own"):
        if (
            asked.get(name) == AUTO
            and len(symbols := gauge.data_symbols(link, block, name))
            and symbols.any()
        ):
            by_power = math.sqrt(symbols.size / energy(symbols)) if name == "own" else 1.0
            scales[name] = _constellation_scale(link.qam, symbols.ravel()) or by_power
    if asked.get("known") == AUTO and "sent" in block and block["sent"].shape == block["known"].shape:
        is_known = ~np.isnan(block["known"])
        known, sent = block["known"][is_known], block["sent"][is_known] * scales.get("sent", 1)
        if known.any() and sent.any():
            scales["known"] = math.sqrt(energy(sent) / energy(known))
    return {name: 1.0 if math.isclose(x, 1, rel_tol=1e-6) else x for name, x in scales.items()}


def _constellation_scale(qam: Qam, symbols: Samples) -> float | None:
    """Takes the largest part for the outermost level. None if their power then belies that."""
    scaled = symbols * (factor := qam.amplitudes[-1] / np.abs(symbols.view(float)).max())
    if abs(energy(scaled) / len(scaled) - 1) > POWER_TOLERANCE:
        return None
    return float(factor * np.vdot(scaled, qam.nearest(scaled)).real / energy(scaled))


def _settle(
    design: Design,
    gauge: Gauge,
    head: Recording,
    scales: dict[str, float],
    automatic: list[str],
    snr_db: float,
    finds_snr: bool,
) -> tuple[dict[str, float], float]:
    """The scales with those in `automatic` estimated, and the SNR."""

    def divided(gain: float) -> dict[str, float]:
        return {name: x / gain if name in automatic else x for name, x in scales.items()}

    if not automatic and not finds_snr:
        return scales, snr_db
    if automatic:
        scales = divided(design.feed(head.scaled(scales), snr_db, exact=True)[0].gain)
    for _ in range(ROUNDS):
        stream, runner = design.feed(scaled := head.scaled(scales), snr_db, exact=True)
        tracked = Gathered()
        for fields in stream.track(runner):
            tracked.add(fields)
        noise, gain = gauge.measure(stream.link, scaled.read(0, len(scaled)), tracked.arrays())
        if gain is None or not 1 / GAIN_TOLERANCE < gain / stream.gain < GAIN_TOLERANCE:
            gain = stream.gain
        scales = divided(gain)
        if finds_snr and noise is not None:
            found_db = -decibels(noise / gain**2 if automatic else noise)
            snr_db = round(min(max(found_db, MIN_SNR_DB), MAX_SNR_DB), 2)
    if finds_snr and noise is None:
        raise PhasefixError(
            "the SNR cannot be estimated: too few symbols are known or clearly decided, or phase noise hides "
            "the rest of the noise. Add `sent`, or give --snr-db a number."
        )
    return scales, snr_db
