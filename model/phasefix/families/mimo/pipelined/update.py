"""What the loop needs only now and then: the MMSE matrix of the channel, and the Kalman gains.

All the oscillators share one covariance recursion, on the channel's mean energy. P is in units of the
variance of one symbol's phase measurement on the link's mean channel, which `settings` works out.
"""

from dataclasses import dataclass

from phasefix.datapath.algebra import Factors, inner, real_inner
from phasefix.datapath.blocks import wide_reciprocal
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import Matrix, Vector, choose, complex_state, store
from phasefix.families.mimo.pipelined.front_end import Beat

LOWEST_PIVOT_OCTAVE, LOWEST_INNOVATION_OCTAVE = -9, -7


@dataclass(frozen=True)
class Update:
    weights: Matrix  # the MMSE matrix, as `[transmitter][receiver]`
    phase_gain: Real  # in turns, for one unit of an oscillator's phase detector
    rate_gain: Real


def energy_shift(paths: int) -> int:
    """Gives the shift that turns the sum of the paths' energies into roughly their mean."""
    return (paths - 1).bit_length()


def slow_update(dp: Datapath, beat: Beat, channel: Matrix, period: int) -> Update:
    """Records the slow block, and gives the results that the loop is to use.

    While a new frame waits, the block works on that frame's estimate, and the loop keeps its last results.
    """
    q, receivers, streams = dp.q, range(len(channel)), range(len(channel[0]))
    weights = [[complex_state(dp, f"new_weight_{c}_{k}", q.weight) for k in receivers] for c in streams]
    gains = [dp.state(f"new_{name}", q[name]) for name in ("phase_gain", "rate_gain")]
    p = [dp.state(name, q[name]) for name in ("p00", "p01", "p11")]
    initial = [dp.setting(f"initial_{name}", q[name]) for name in ("p00", "p01", "p11")]
    inverse_snr = dp.setting("inverse_snr", q.noise_variance)
    model = _Model.declared(dp)
    rows = [[choose(beat.waiting, beat.estimate[k][c], channel[k][c]) for c in streams] for k in receivers]

    with dp.slow_block("update", period, delay=period):
        columns = list(zip(*rows, strict=True))
        energies = [q.gram(real_inner(zip(x, x, strict=True)), f"energy_{c}") for c, x in enumerate(columns)]
        with dp.block("mmse"):
            for k, column in enumerate(_mmse_columns(dp, rows, [x + inverse_snr for x in energies])):
                for c, weight in enumerate(column):
                    store(weights[c][k], weight)
        with dp.block("kalman_gains"):
            energy = q.energy(sum(energies[1:], energies[0]) >> energy_shift(len(receivers) * len(streams)))
            prior = [select(beat.waiting, first, later) for first, later in zip(initial, p, strict=True)]
            for state, value in zip([*gains, *p], _covariance_step(dp, model, energy, *prior), strict=True):
                dp.store(state, value)

    keeps = select(beat.restart, 0, beat.waiting)

    def in_use(new: Real, quantiser: Quantiser) -> Real:
        state = dp.state(new.node.name.removeprefix("new_"), quantiser)
        dp.store(state, select(keeps, state, new))
        return state

    return Update(
        [[Complex(in_use(w.re, q.weight), in_use(w.im, q.weight)) for w in row] for row in weights],
        in_use(gains[0], q.phase_gain),
        in_use(gains[1], q.rate_gain),
    )


def _mmse_columns(dp: Datapath, rows: Matrix, diagonal: list[Real]) -> list[Vector]:
    """Gives each column of `inv(G' G + I / SNR) G'`, given the rows of G and the diagonal of that sum."""
    q = dp.q

    def gram(a: int, b: int) -> Complex:
        return Complex(diagonal[a], dp.real(0)) if a == b else inner((row[a], row[b]) for row in rows)

    factors = Factors(
        len(diagonal), gram, q.gram, q.gram_ratio, q.gram_inverse, LOWEST_PIVOT_OCTAVE, one_dsp=True
    )
    columns: list[Vector] = []
    for k, row in enumerate(rows):
        matched = [q.matched(Complex(path.re, -path.im), f"matched_{k}_{c}") for c, path in enumerate(row)]
        scaled = factors.divided(factors.forward(matched, q.matched, f"forward_{k}"), q.weight, f"scaled_{k}")
        columns.append(factors.backward(scaled, q.weight, f"weight_{k}"))
    return columns


@dataclass(frozen=True)
class _Model:
    """Holds the settings that describe the noise."""

    white_noise: Real
    delay_noise: Real
    phase_noise: Real
    rate_noise: Real
    detector_scale: Real

    @classmethod
    def declared(cls, dp: Datapath) -> "_Model":
        q = dp.q
        return cls(
            dp.setting("white_noise", q.noise_share),
            dp.setting("delay_noise", q.noise_share),
            dp.setting("phase_noise", q.p00),
            dp.setting("rate_noise", q.p11),
            dp.setting("detector_scale", q.noise_share),
        )


def _covariance_step(
    dp: Datapath, model: _Model, energy: Real, p00: Real, p01: Real, p11: Real
) -> list[Real]:
    """Gives the two gains, and then the triangle of `F (P - k [P00, P01]) F' + Q`."""
    q = dp.q
    short00, short01 = q.short_p00(p00), q.short_p01(p01)
    # The innovation variance S is `white_noise / energy + delay_noise + P00`. This is S times the energy.
    innovation = q.innovation(model.white_noise + energy * q.noise_share(model.delay_noise + short00))
    inverse = q.inverse_innovation(
        wide_reciprocal(innovation, q.inverse, LOWEST_INNOVATION_OCTAVE, "reciprocal", direct=True)
    )
    share, unit = q.share(energy * inverse), q.unit_gain(model.detector_scale * inverse)
    k0, k1 = q.short_p00(short00 * share, "k_phase"), q.short_p01(short01 * share, "k_rate")
    new00, new01, new11 = q.p00(p00 - k0 * short00), q.p01(p01 - k0 * short01), q.p11(p11 - k1 * short01)
    next01 = new01 + new11
    covariance = (new00 + model.phase_noise) + (new01 + next01), next01, new11 + model.rate_noise
    return [short00 * unit, short01 * unit, *covariance]
