"""The MIMO EKF's per-symbol loop, for any number of antennas, some of whose symbols may be known."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from phasefix.datapath.algebra import Factors, imaginary_inner, inner, real_inner, weighted_sum
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.options import Options
from phasefix.families.mimo.receiver import (
    LOWEST_PIVOT_OCTAVE,
    Detection,
    detect_by_oscillator,
    detect_by_path,
    read_beat,
)
from phasefix.families.mimo.states import States

Triangle = Mapping[tuple[int, int], Real]  # the upper half of P; one copy keeps it symmetric
MARGIN_BITS = 9
PRESET_COVARIANCE_LSB = 2.0**-22


def mimo_ekf(dp: Datapath, link: MimoLink, options: Options, reduced: bool) -> None:
    """Detects one symbol of every stream, and updates the paths' phases and their covariance."""
    q = dp.q
    states = States(link.receivers, link.columns, reduced)
    beat = read_beat(dp, link, options.strict_lock)
    x = [dp.state(name, q.beta) for name in states.names]
    for name, phase in zip(states.names, x, strict=True):
        dp.status(name, phase)
    pairs = combinations_with_replacement(range(len(x)), 2)
    p = {(a, b): dp.state(f"p_{a}_{b}", q.covariance) for a, b in pairs}

    seen = (detect_by_oscillator if reduced else detect_by_path)(dp, beat, x)
    for k, c in np.ndindex(link.receivers, link.columns):
        first, *rest = (x[a] for a in states.of_path(k, c))
        dp.output(f"phase_{k}_{c}", q.angle(sum(rest, first), f"phase_{k}_{c}"))
    with dp.block("update"):
        steps, shrinkage = _correct(dp, states, seen, p)
    with dp.block("prediction"):
        for phase, step in zip(x, steps, strict=True):
            dp.store(phase, select(beat.load, 0, q.beta(phase + step)))
        _predict(dp, states, p, shrinkage, beat.load)


def _correct(dp: Datapath, states: States, seen: Detection, p: Triangle) -> tuple[Sequence[Real], Triangle]:
    """Gives `Re(K e)` in turns, and `Re(K D P)`, for the complex gain `K = P D' inv(S)`.

    The Jacobian D is `j Z`. With `S = L diag(pivots) L'`, `V = inv(L) Z P` and `G = V / pivots`, these are
    `Im(G' inv(L) e)` and `Re(G' V)`.
    """
    q, size = dp.q, len(states.names)
    z = [_jacobian_row(dp, states, k, paths) for k, paths in enumerate(seen.paths)]
    zp = [
        [
            q.column(weighted_sum((row[b], p[min(a, b), max(a, b)]) for b in row), f"zp_{k}_{a}")
            for k, row in enumerate(z)
        ]
        for a in range(size)
    ]
    noise_variance, least = dp.setting("noise_variance", q.noise_variance), 2.0**LOWEST_PIVOT_OCTAVE
    noise_variance = dp.constant_guard(noise_variance, select(noise_variance < least, least, noise_variance))

    def innovation_covariance(k: int, j: int) -> Complex:
        entry = inner((z[j][a], zp[a][k]) for a in z[j])
        if k != j:
            return entry
        # The margin stops one symbol from removing so nearly all of a variance that rounding takes the rest.
        variance = q.innovation(entry.re + noise_variance, f"variance_{k}")
        return Complex(dp.constant_guard(variance, variance + (variance >> MARGIN_BITS)), entry.im)

    factors = Factors(
        len(z),
        innovation_covariance,
        q.innovation,
        q.innovation_ratio,
        q.innovation_inverse,
        LOWEST_PIVOT_OCTAVE,
    )
    errors = [
        q.error((y - sum(rest, first)) * q.per_radian(1 / math.tau), f"error_{k}")
        for k, (y, (first, *rest)) in enumerate(zip(seen.rx, seen.paths, strict=True))
    ]
    whitened = factors.forward(errors, q.error, "whitened")
    v = [factors.forward(column, q.column, f"v_{a}") for a, column in enumerate(zp)]
    g = [factors.divided(column, q.gain, f"gain_{a}") for a, column in enumerate(v)]
    steps = [imaginary_inner(zip(gain, whitened, strict=True)) for gain in g]
    return steps, {
        (a, b): q.covariance(real_inner(zip(g[a], v[b], strict=True)), f"shrinkage_{a}_{b}") for a, b in p
    }


def _jacobian_row(
    dp: Datapath, states: States, receiver: int, paths: Sequence[Complex]
) -> dict[int, Complex]:
    """Gives, for each state that this receiver sees, the sum of the paths that it turns."""
    turned: dict[int, list[Complex]] = {}
    for column, path in enumerate(paths):
        for state in states.of_path(receiver, column):
            turned.setdefault(state, []).append(path)
    return {
        state: dp.q.path_sum(sum(rest, first), f"path_sum_{receiver}") if rest else first
        for state, (first, *rest) in turned.items()
    }


def _predict(dp: Datapath, states: States, p: Triangle, shrinkage: Triangle, load: Real) -> None:
    """Stores `P - shrinkage + Q`, or on a load beat `chi I + Q`.

    Q has rank Nt + Nr - 1, and in the other directions P decays until rounding would make it indefinite. So
    fixed point adds to the diagonal the most that rounding every entry by half an LSB can take away. It
    also leaves Q out while any variance is near the top of its range, where P would saturate unevenly.

    What is added also keeps the filter learning in those directions, which can lower the BER. That is no
    merit of a word length, so a loss's baseline adds it too, up to the amount that the presets' format needs.
    """
    fmt, size, pattern = dp.q.covariance.format, len(states.names), states.process_noise
    step = dp.q.covariance(dp.setting("phase_variance", dp.q.phase_variance), "step")
    initial, floor = dp.setting("initial_variance", dp.q.covariance), -(-size // 2) * fmt.lsb

    room = dp.real(1)
    for a in range(size):
        room = select(p[a, a] < 0.75 * (fmt.max_raw + 1) * fmt.lsb, room, 0)
    room = select(load, 1, room)
    growth = dp.guarded(step, select(room, step, 0))
    diagonal = (step << 1) + dp.in_baseline(floor * min(PRESET_COVARIANCE_LSB / fmt.lsb, 1))
    process_noise = {1: growth, -1: -growth, 2: dp.guarded(diagonal, select(room, (step << 1) + floor, 0))}
    for (a, b), register in p.items():
        corrected = select(load, initial if a == b else 0, register - shrinkage[a, b])
        dp.store(register, corrected + process_noise.get(int(pattern[a, b]), 0))
