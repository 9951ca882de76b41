"""One bin of the approximated cascade canceller: the paper's Algorithms 2 and 3, diagonalised.

Each window's M bins pass twice. The first pass predicts the self-interference. The second brings the error:
it updates each bin of the channel, and sums what the coefficients need for their update on its last beat.
The spectra are unitary, and every variance is divided by R/M, which leaves that factor only in `fill`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

from phasefix.datapath.algebra import dot
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select
from phasefix.families.self_interference.estimate import Estimate, Model
from phasefix.families.self_interference.link import SelfInterferenceLink
from phasefix.families.self_interference.settings import Options

FORGETTING_BITS = 3  # with learn_drift, a coefficient's variance grows by an eighth in each window
NEIGHBOUR_BITS = 4  # and a sixteenth of the bin before's expected error counts as noise


@dataclass(frozen=True)
class _Bin:
    basis: Sequence[Complex]
    energies: Sequence[Real]  # of those
    error: Complex
    noise: Real
    adapt: Real
    last: Real
    idle_beats: int  # after each pass; the channel has an unused bin for each


def cancel_bin(dp: Datapath, link: SelfInterferenceLink, options: Options) -> None:
    options.for_link(link)  # refuses a window that is too short
    q, flag = dp.q, dp.structural("fxp-u1/0")
    dp.outside(q.rx, q.basis_sample, q.leak_sample, q.error_sample)
    basis = [dp.complex_input(f"basis_{i}", q.basis) for i in range(len(options.basis))]
    energies = [q.energy(term.energy(), f"basis_energy_{i}") for i, term in enumerate(basis)]
    error, noise = dp.complex_input("error", q.error), dp.input("noise_variance", q.noise_variance)
    beat = _Bin(
        basis, energies, error, noise, dp.input("adapt", flag), dp.input("last", flag), options.idle_beats
    )

    fill, learn = dp.setting("fill", q.share), dp.setting("learn_drift", flag)
    model = Model(dp, "channel", options.channel_variance, fill, learn)
    w = Estimate(dp, "channel", model, beat.adapt, delay=options.window + beat.idle_beats)
    model = Model(dp, "coefficient", options.coefficient_variance, fill, learn)
    coefficients = [
        Estimate(dp, f"coefficient_{i}", model, beat.last, late=beat.idle_beats) for i in range(1, len(basis))
    ]

    distortion = [(a.value, term) for a, term in zip(coefficients, basis[1:], strict=True)]
    regressor = q.regressor(basis[0] + dot(distortion) if distortion else basis[0])
    dp.output("leak", q.leak(regressor * w.value))
    updated = _update_channel(dp, beat, regressor, w, coefficients)
    if coefficients:
        _update_coefficients(dp, beat, coefficients, *updated)


def _update_channel(
    dp: Datapath, beat: _Bin, regressor: Complex, w: Estimate, coefficients: Sequence[Estimate]
) -> tuple[Complex, Real, Real]:
    """Gives the bin's new value and variance, and the share of its error that they remove."""
    q = dp.q
    energy = q.energy(regressor.energy(), "regressor_energy")
    expected = q.innovation(energy * w.variance, "expected_error")
    spill = q.innovation(select(beat.adapt, 0, expected) * dp.setting("spill", q.spill), "spill_part")
    # A learned variance keeps steps large, so a bin that fades would amplify its neighbour's error.
    neighbour = dp.delay("neighbour", expected, 1)
    if beat.idle_beats:  # the first bin's neighbour is the last bin of the pass before
        last_bin = dp.delay("neighbour_before_idling", neighbour, beat.idle_beats)
        neighbour = select(dp.delay("was_adapting", beat.adapt, 1), neighbour, last_bin)
    beside = select(w.model.learn, neighbour >> NEIGHBOUR_BITS, 0)
    noise = beat.noise + _summed(dp, "spilled", spill, beat.last, q.innovation) + beside
    if coefficients:  # Eq. (49): what is not known of them counts as noise
        doubt = q.doubt(_weighted([a.variance for a in coefficients], beat.energies[1:]))
        noise += doubt * q.energy(w.value.energy() + w.variance, "channel_moment")
    step, share = w.step(energy, noise)
    change = q.channel(beat.error.times_conjugate(q.gain(regressor * step)), "channel_change")
    return *w.correct(change, share, drift=change.energy()), share


def _update_coefficients(
    dp: Datapath,
    beat: _Bin,
    coefficients: Sequence[Estimate],
    channel: Complex,
    variance: Real,
    removed: Real,
) -> None:
    """Updates the coefficients by Eq. (67), on the error that the channel's update leaves."""
    q, adapt, last = dp.q, beat.adapt, beat.last
    turned = q.turned(q.error(beat.error - beat.error * removed, "rest").times_conjugate(channel))
    channel_energy = select(adapt, q.energy(channel.energy(), "channel_energy"), 0)
    moments = [q.energy(a.value.energy() + a.variance, f"{a.name}_moment") for a in coefficients]
    spread = q.energy(beat.energies[0] + _weighted(moments, beat.energies[1:]), "spread")
    disturbance = q.innovation(spread * select(adapt, variance, 0) + beat.noise, "disturbance")  # Eq. (58)
    worst = _largest(dp, "worst", disturbance, last)
    for a, term, energy in zip(coefficients, beat.basis[1:], beat.energies[1:], strict=True):
        product = turned.times_conjugate(term)
        match = Complex(
            _summed(dp, f"{a.name}_match_re", select(adapt, product.re, 0), last, q.match),
            _summed(dp, f"{a.name}_match_im", select(adapt, product.im, 0), last, q.match),
        )
        total = _summed(dp, f"{a.name}_energy", energy * channel_energy, last, q.total_energy)
        step, share = a.step(total, worst)
        change = q.coefficient(match * step, f"{a.name}_change")
        a.correct(change, share, drift=select(last, a.variance >> FORGETTING_BITS, 0))
        dp.status(f"{a.name}_re", a.value.re)
        dp.status(f"{a.name}_im", a.value.im)


def _weighted(weights: Sequence[Real], values: Sequence[Real]) -> Real:
    return reduce(add, (weight * value for weight, value in zip(weights, values, strict=True)))


def _summed(dp: Datapath, name: str, term: Real, last: Real, quantiser: Quantiser) -> Real:
    """Sums `term` over this window's beats so far."""
    earlier = dp.state(name, quantiser)
    total = quantiser(earlier + term, f"{name}_sum")
    dp.store(earlier, select(last, 0, total))
    return total


def _largest(dp: Datapath, name: str, value: Real, last: Real) -> Real:
    """Gives the largest `value` over this window's beats so far."""
    earlier = dp.state(name, dp.q.innovation)
    largest = select(value > earlier, value, earlier)
    dp.store(earlier, select(last, 0, largest))
    return largest
