"""Bringing a capture to the scale that a tracker expects, and finding its SNR."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from phasefix.base.errors import PhasefixError, PhasefixWarning, unknown_name, warn
from phasefix.base.signal_math import Samples, decibels, energy
from phasefix.captures.capture import ARRAYS, Capture
from phasefix.captures.recording import CHUNK_SAMPLES, Arrays, Recording
from phasefix.designs.design import Design
from phasefix.modulation.catalogue import CONSTELLATIONS
from phasefix.modulation.constellation import Constellation
from phasefix.receiver.capture_checks import constellation_scale
from phasefix.receiver.link import MAX_SNR_DB, MIN_SNR_DB, BerLink, Link, PreambleLink
from phasefix.receiver.snr_estimator import SnrEstimator
from phasefix.tracking.feed import feed
from phasefix.tracking.results import Gathered

AUTO: Literal["auto"] = "auto"
Setting = float | Literal["auto"]
Scale = Setting | Mapping[str, Setting]

RECEIVED = ("rx", "cross", "wanted")  # these come through one receiver, and so share a scale
ROUNDS = 3  # of tracking and measuring; each tunes the tracker better for the next
UNIT_POWER_DB = 1  # beyond which an SNR that assumes unit power is warned of


class _Estimate(NamedTuple):
    factor: float  # for all that was received
    snr_db: float
    gain: float  # of the wanted signal, before that factor
    has_noise: bool  # false if the noise could not be measured
    is_consistent: bool  # the symbols and the power show the same gain


class Prepared(NamedTuple):
    capture: Recording  # scaled
    snr_db: float | None  # None if the family measures the noise itself
    scales: dict[str, float]  # what each array was multiplied by


def prepare(
    design: Design, capture: Capture | Recording, scale: Scale | None, snr_db: Setting | None
) -> Prepared:
    """Scales a capture, and settles its SNR.

    Whatever is `"auto"` is estimated from the start of the capture.
    """
    recording, estimator = Recording.of(capture), design.family.snr_estimator
    rate_hz, design_hz = recording.sample_rate_hz, design.link.symbol_rate
    samples = design.family.samples_per_symbol(design.link)
    if estimator and rate_hz and not math.isclose(rate_hz, samples * design_hz, rel_tol=0.01):
        warn(
            f"the capture has {rate_hz:g} samples a second, but link.symbol_rate is {design_hz:g}. Set that "
            f"key, or resample the capture to {'two samples' if samples == 2 else 'one sample'} a symbol."
        )
    asked = _by_array(scale, recording)
    tuned_db = design.checked_snr_db(None if snr_db == AUTO else snr_db)
    scales = {name: 1.0 if factor == AUTO else float(factor) for name, factor in asked.items()}
    scales |= {name: scales[name] * scales["rx"] for name in RECEIVED[1:] if name in scales}
    if estimator and (AUTO in asked.values() or snr_db == AUTO):
        frame = design.link.frame_symbols if estimator.whole_frames else 1
        head = recording.first(frame * max(CHUNK_SAMPLES // frame, 1))
        scales |= _symbol_scales(design, estimator, head.scaled(scales), asked)
        if not estimator.needs_snr:
            scales["rx"] *= _unit_power_factor(head) if asked["rx"] == AUTO else 1
        elif AUTO in (asked["rx"], snr_db):
            with warnings.catch_warnings(action="ignore", category=PhasefixWarning):  # the run repeats them
                found = _estimate(
                    design, estimator, head.scaled(scales), tuned_db, asked["rx"] == AUTO, snr_db == AUTO
                )
            _check(found, asked["rx"] == AUTO, snr_db == AUTO)
            scales |= {name: scales[name] * found.factor for name in RECEIVED if name in scales}
            tuned_db = found.snr_db
    return Prepared(recording.scaled(scales), tuned_db if estimator and estimator.needs_snr else None, scales)


def _by_array(scale: Scale | None, capture: Recording) -> dict[str, Setting]:
    """Gives the scale of each array.

    Symbols with no factor of their own are fitted to the constellation, if any factor is given.
    """
    names = [name for name in capture.arrays if name != "order"]
    if scale is None:
        return dict.fromkeys(names, 1.0)
    given = {name.lower(): x for name, x in scale.items()} if isinstance(scale, Mapping) else {"rx": scale}
    for name, factor in given.items():
        if name == "order":
            raise PhasefixError("`order` counts points, and cannot be scaled.")
        if name not in capture:
            known = name in ARRAYS
            raise PhasefixError(
                f"the capture has no `{name}` to scale." if known else unknown_name("array", name, ARRAYS)
            )
        if factor != AUTO and (isinstance(factor, str) or not 0 < factor < math.inf):
            raise PhasefixError(f"cannot scale `{name}` by {factor!r}. Give a positive number, or auto.")
        if factor == AUTO and name in RECEIVED[1:]:
            raise PhasefixError(
                f"the scale of `{name}` beside that of `rx` cannot be estimated. Give a number."
            )
    usual: dict[str, Setting] = {name: 1.0 if name in RECEIVED else AUTO for name in names}
    return usual | given


def _symbol_scales(
    design: Design, estimator: SnrEstimator[Link], head: Recording, asked: Mapping[str, Setting]
) -> dict[str, float]:
    link, chunk, scales = design.ber_link, head.read(0, len(head)), {}
    for name in ("sent", "own"):
        if (
            asked.get(name) == AUTO
            and len(symbols := estimator.data_symbols(link, chunk, name))
            and symbols.any()
        ):
            by_power = math.sqrt(symbols.size / energy(symbols)) if name == "own" else 1.0
            scales[name] = constellation_scale(*_commonest_order(link, estimator, chunk, symbols)) or by_power
    if asked.get("known") == AUTO and "sent" in chunk and chunk["sent"].shape == chunk["known"].shape:
        is_known = ~np.isnan(chunk["known"])
        known, sent = chunk["known"][is_known], chunk["sent"][is_known] * scales.get("sent", 1)
        if known.any() and sent.any():
            scales["known"] = math.sqrt(energy(sent) / energy(known))
    return {name: 1.0 if math.isclose(x, 1, rel_tol=1e-6) else x for name, x in scales.items()}


def _commonest_order(
    link: BerLink, estimator: SnrEstimator[Link], chunk: Arrays, symbols: Samples
) -> tuple[Constellation, Samples]:
    """Gives a constellation, and those of the sent data symbols that have it."""
    if "order" not in chunk or not isinstance(link, PreambleLink):
        return link.constellation, symbols.ravel()
    beside_sent = chunk | {"order": np.broadcast_to(chunk["order"], chunk["sent"].shape)}
    orders = estimator.data_symbols(link, beside_sent, "order").ravel()
    ((commonest, _),) = Counter(orders.real.tolist()).most_common(1)
    constellation = CONSTELLATIONS.get(f"qam{commonest:g}", link.constellation)
    return constellation, symbols.ravel()[orders == commonest]


def _unit_power_factor(head: Recording) -> float:
    """Gives 1 for samples that have no power to go by, which the family then refuses."""
    rx = head.read(0, len(head))["rx"]
    return math.sqrt(rx.size / total) if 0 < (total := energy(rx)) < math.inf else 1.0


def _estimate(
    design: Design,
    estimator: SnrEstimator,
    head: Recording,
    snr_db: float,
    finds_scale: bool,
    finds_snr: bool,
) -> _Estimate:
    def scaled() -> Recording:
        return head.scaled(dict.fromkeys(RECEIVED, factor))

    factor = 1 / feed(design, head, snr_db, exact=True)[0].gain if finds_scale else 1.0
    for _ in range(ROUNDS):
        stream, runner = feed(design, scaled(), snr_db, exact=True)
        tracked = Gathered()
        for fields in stream.track(runner):
            tracked.add(fields)
        noise, shown = estimator.measure(stream.link, scaled().read(0, len(head)), tracked.arrays())
        gain = shown or stream.gain
        if not (is_consistent := max(gain / stream.gain, stream.gain / gain) < estimator.gain_tolerance):
            gain = stream.gain
        factor /= gain if finds_scale else 1
        if finds_snr and noise is not None:
            found_db = -decibels(noise / gain**2 if finds_scale else noise)
            snr_db = round(min(max(found_db, MIN_SNR_DB), MAX_SNR_DB), 2)
    return _Estimate(factor, snr_db, gain, noise is not None, is_consistent)


def _check(found: _Estimate, finds_scale: bool, finds_snr: bool) -> None:
    if not found.is_consistent:
        raise PhasefixError(
            "nothing can be estimated, since the symbols do not account for the power of `rx`. Check that "
            "`known` or `sent` lines up with it, and the scales of `known` and `cross`."
        )
    if finds_snr and (not found.has_noise or found.snr_db == MIN_SNR_DB):
        raise PhasefixError(
            "the SNR cannot be estimated: too few symbols are known or clearly decided, or phase noise hides "
            "the rest of the noise. Give --snr-db a number."
        )
    if not finds_scale and abs(off_db := decibels(found.gain**2)) > UNIT_POWER_DB:
        warn(
            f"the estimated SNR is that of a signal of unit power, but this one's power is {off_db:+.1f} dB. "
            "Add --scale auto."
        )
