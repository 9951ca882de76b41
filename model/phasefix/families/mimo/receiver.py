"""One MIMO symbol up to its decisions: rotate, subtract the self-interference, detect by MMSE, and slice."""

from collections.abc import Sequence
from dataclasses import dataclass

from phasefix.datapath.algebra import Factors, dot, inner
from phasefix.datapath.blocks import phasor
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import (
    Matrix,
    Vector,
    choose,
    complex_state,
    store,
    vector_input,
    vector_output,
)
from phasefix.families.mimo.decisions import decide, order_setting
from phasefix.families.mimo.link import MimoLink
from phasefix.modulation.qam import GridQam
from phasefix.modulation.slicer import level_format
from phasefix.receiver.lock import watch_pilots

LOWEST_PIVOT_OCTAVE = -15  # a noise variance 45 dB down
_FLAG = "fxp-u1/0"


@dataclass(frozen=True)
class Beat:
    rx: Vector
    known: Vector
    own: Vector
    pilots: Sequence[Real]
    load: Real
    bits_per_symbol: Real
    qam: GridQam  # the link's, which sets the slicer's size
    columns: Matrix  # of the frame's channel estimate
    strict_lock: bool  # a pilot that arrives as zero is bad


@dataclass(frozen=True)
class Detection:
    """Holds what the filter is told about one symbol.

    `rx` should be the sum of the `paths[receiver][column]`, each of which is a channel times a symbol.
    """

    rx: Vector
    paths: Matrix


def read_beat(dp: Datapath, link: MimoLink, strict_lock: bool) -> Beat:
    rx = vector_input(dp, "rx", link.receivers, dp.q.rx)
    known = vector_input(dp, "known", link.transmitters, dp.structural(level_format(link.qam)))
    own = vector_input(dp, "own", link.columns - link.transmitters, dp.q.own)
    pilots = [dp.input(f"pilot_{i}", dp.structural(_FLAG)) for i in range(link.transmitters)]
    load = dp.input("load", dp.structural(_FLAG))
    columns = _loaded(dp, "channel", link.columns, link.receivers, load)
    bits_per_symbol = order_setting(dp, link.constellation.bits_per_symbol)
    return Beat(rx, known, own, pilots, load, bits_per_symbol, link.qam, columns, strict_lock)


def detect_by_path(dp: Datapath, beat: Beat, phases: Sequence[Real]) -> Detection:
    """Detects one symbol for the full filter.

    Every path has a phase of its own, so the MMSE equations are solved afresh for each symbol.
    """
    q, streams, width = dp.q, len(beat.known), len(beat.columns)
    columns = [
        [
            q.rotated(h * _phasor(dp, phases[k * width + c], f"{k}_{c}"), f"rotated_{k}_{c}")
            for k, h in enumerate(column)
        ]
        for c, column in enumerate(beat.columns)
    ]
    interference = _paths(dp, columns[streams:], beat.own, streams)
    cleaned = _cancel(dp, beat.rx, interference)
    inverse_snr = dp.setting("inverse_snr", q.noise_variance)

    def gram(a: int, b: int) -> Complex:
        product = inner(zip(columns[a], columns[b], strict=True))
        return Complex(product.re + inverse_snr, product.im) if a == b else product

    with dp.block("mmse"):
        factors = Factors(streams, gram, q.gram, q.gram_ratio, q.gram_inverse, LOWEST_PIVOT_OCTAVE)
        matched = [
            q.matched(inner(zip(columns[c], cleaned, strict=True)), f"matched_{c}") for c in range(streams)
        ]
        scaled = factors.divided(factors.forward(matched, q.matched, "forward"), q.scaled, "scaled")
        soft = factors.backward(scaled, q.soft, "soft")
    wanted = _paths(dp, columns[:streams], _decide(dp, beat, soft), 0)
    if beat.own:
        vector_output(dp, "residual", cleaned)
    return Detection(beat.rx, list(zip(*wanted, *interference, strict=True)))


def detect_by_oscillator(dp: Datapath, beat: Beat, phases: Sequence[Real]) -> Detection:
    """Detects one symbol for the reduced filter.

    The channel is `R H T` with diagonal R and T, so its MMSE matrix is the frame's, rotated twice.
    """
    q, streams, receivers = dp.q, len(beat.known), len(beat.rx)
    weights = _loaded(dp, "weight", streams, receivers, beat.load)
    rx_phasors = [_phasor(dp, phase, f"rx_{k}") for k, phase in enumerate(phases[:receivers])]
    tx_phasors = [_phasor(dp, phase, f"tx_{c}") for c, phase in enumerate(phases[receivers:], 1)]

    def turned(symbols: Vector, first: int) -> Vector:
        return [
            q.turned(symbol * tx_phasors[c - 1] if c else symbol, f"turned_{c}")
            for c, symbol in enumerate(symbols, first)
        ]

    rx = [q.derotated(y.times_conjugate(rx_phasors[k]), f"derotated_{k}") for k, y in enumerate(beat.rx)]
    interference = _paths(dp, beat.columns[streams:], turned(beat.own, streams), streams)
    cleaned = _cancel(dp, rx, interference)
    with dp.block("mmse"):
        mixed = [q.soft(dot(zip(row, cleaned, strict=True)), f"mixed_{c}") for c, row in enumerate(weights)]
        soft = [
            mixed[0],
            *(q.soft(mixed[c].times_conjugate(tx_phasors[c - 1]), f"soft_{c}") for c in range(1, streams)),
        ]
    wanted = _paths(dp, beat.columns[:streams], turned(_decide(dp, beat, soft), 0), 0)
    if beat.own:
        vector_output(dp, "residual", [q.cleaned(y * r) for y, r in zip(cleaned, rx_phasors, strict=True)])
    return Detection(rx, list(zip(*wanted, *interference, strict=True)))


def _loaded(dp: Datapath, name: str, depth: int, size: int, load: Real) -> Matrix:
    """Records a shift register of vectors, oldest first. A load beat brings in the input called `name`."""
    quantiser = dp.q[name]
    held = [
        [complex_state(dp, f"{name}_{age}_{index}", quantiser) for index in range(size)]
        for age in range(depth)
    ]
    for vector, newer in zip(held, [*held[1:], vector_input(dp, name, size, quantiser)], strict=True):
        for old, new in zip(vector, newer, strict=True):
            store(old, choose(load, new, old))
    return held


def _phasor(dp: Datapath, phase: Real, label: str) -> Complex:
    return phasor(dp.q.angle(phase, f"angle_{label}"), dp.q.phasor, f"phasor_{label}")


def _paths(dp: Datapath, columns: Matrix, symbols: Vector, first: int) -> Matrix:
    """Multiplies each path's channel by its symbol, and gives the products as `[column][receiver]`."""
    return [
        [dp.q.path(h * symbol, f"path_{k}_{c}") for k, h in enumerate(column)]
        for c, (column, symbol) in enumerate(zip(columns, symbols, strict=True), first)
    ]


def _cancel(dp: Datapath, rx: Vector, interference: Matrix) -> Vector:
    if not interference:
        return rx
    totals = [sum(rest, first) for first, *rest in zip(*interference, strict=True)]
    return [dp.q.cleaned(y - totals[k], f"cleaned_{k}") for k, y in enumerate(rx)]


def _contradicts(soft: Real, known: Real, strict: bool) -> Real:
    """Gives 1 if one axis of a pilot has the wrong sign.

    A BPSK pilot has no quadrature part to contradict.
    """
    if strict:
        return select(known < 0, select(soft < 0, 0, 1), select(known > 0, select(soft > 0, 0, 1), 0))
    return select(known < 0, soft > 0, select(known > 0, soft < 0, 0))


def _decide(dp: Datapath, beat: Beat, soft: Vector) -> Vector:
    decisions, checked, bad = [], dp.real(0), dp.real(0)
    for c, (value, known, pilot) in enumerate(zip(soft, beat.known, beat.pilots, strict=True)):
        decisions.append(decide(value, known, pilot, beat.bits_per_symbol, beat.qam, f"slicer_{c}"))
        re, im = (
            _contradicts(s, k, beat.strict_lock) for k, s in ((known.re, value.re), (known.im, value.im))
        )
        checked, bad = select(pilot, 1, checked), select(select(pilot, select(re, 1, im), 0), 1, bad)
    watch_pilots(dp, checked, bad, restart=beat.load)
    vector_output(dp, "soft", soft)
    vector_output(dp, "decision", decisions)
    return decisions
