"""One pass over a symbol: turn each path back by its phase, sum the paths, and decide."""

from collections.abc import Mapping
from dataclasses import dataclass

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.blocks import quarter_wave_phasor
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real
from phasefix.datapath.vectors import Vector, choose
from phasefix.families.radio.receiver.modes import Kind, Mode, Path, signed_sum
from phasefix.modulation.adaptive import AdaptiveSlicer


@dataclass(frozen=True)
class Symbol:
    """Holds what a pass is given."""

    filtered: Mapping[Path, Complex]
    known: Vector
    pilot: Real
    slicer: AdaptiveSlicer


@dataclass(frozen=True)
class Detection:
    phasors: Mapping[Path, Complex]
    paths: Mapping[Path, Complex]  # z
    soft: Vector
    decisions: Vector


def detect(dp: Datapath, symbol: Symbol, angles: Mapping[Path, Real], is_last: bool = False) -> Detection:
    """Gives results on the core's grid for the loops, or in the last pass on the symbol's own grid."""
    q, streams = dp.q, range(len(symbol.known))
    phasors = {(k, i): quarter_wave_phasor(x, q.phasor, f"phasor_{k}_{i}") for (k, i), x in angles.items()}
    paths = {
        (k, i): q.path(x.times_conjugate(phasors[k, i]), f"path_{k}_{i}")
        for (k, i), x in symbol.filtered.items()
    }
    soft = [q.soft(tree_sum([paths[k, i] for i in streams]), f"soft_{k}") for k in streams]
    factor = symbol.slicer.stretch(symbol.pilot if is_last else None)
    stretched = [q.soft(soft[k] * factor, f"stretched_{k}") for k in streams]
    slicer = symbol.slicer.on_symbols_grid if is_last else symbol.slicer.on_cores_grid
    nearest = [slicer(stretched[k], f"slicer_{k}") for k in streams]
    decisions = [choose(symbol.pilot, symbol.known[k], nearest[k]) for k in streams]
    return Detection(phasors, paths, stretched if is_last else soft, decisions)


def phase_detector(dp: Datapath, mode: Mode, seen: Detection, errors: Vector) -> Real:
    """Gives the mode's phase error times its energy: the signed sum of `Im(conj(z) e)` over its paths."""
    terms = []
    for k, error in enumerate(errors):
        if signs := [(sign, seen.paths[path]) for path, sign in mode.signs.items() if path[0] == k]:
            first = signs[0][0]
            moved = (
                seen.soft[k] if mode.kind is Kind.STREAM else signed_sum([(s * first, z) for s, z in signs])
            )
            terms.append((first, error.times_conjugate(moved).im))
    return dp.q.detector(signed_sum(terms), f"{mode.name}_detector")
