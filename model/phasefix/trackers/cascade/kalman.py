"""One bin of the approximated cascade canceller: the paper's Algorithms 2 and 3, diagonalised.

Each window's M bins pass twice. The first pass predicts the self-interference. The second brings the error:
it updates each bin of the channel, and sums what the coefficients need for their update on its last beat.
The spectra are unitary, and every variance is divided by R/M, which leaves that factor only in `fill`.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add

from phasefix.datapath.algebra import dot
from phasefix.datapath.blocks import quotient
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select
from phasefix.links.leak import LeakLink
from phasefix.trackers.cascade.settings import Options

LOWEST_INNOVATION_OCTAVE = -24  # noise 72 dB below the received power
INITIAL_CHANNEL_VARIANCE = 1.0  # the received power
FORGETTING_BITS = 3  # with learn_drift, a coefficient's variance grows by an eighth in each window
_FLAG = "fxp-u1/0"


class _Model:
    """What the estimates of one kind share: their formats, and how the truth wanders."""

    def __init__(self, dp: Datapath, kind: str, initial_variance: float, fill: Real, learn: Real) -> None:
        self.kind, self.initial_variance, self.fill, self.learn = kind, initial_variance, fill, learn
        self.value, self.variance = dp.q[kind], dp.q[f"{kind}_variance"]
        self.decay = dp.setting(f"{kind}_decay", dp.q.decay)
        self.power = dp.setting(f"{kind}_power", dp.q.power)
        self.variance_decay = dp.q.decay(
            (self.decay << 1) - self.decay * self.decay, f"{kind}_variance_decay"
        )


class _Estimate:
    """A scalar Kalman filter. It changes only while `enable` is 1."""

    def __init__(self, dp: Datapath, name: str, model: _Model, enable: Real, delay: int = 1) -> None:
        self.dp, self.name, self.model, self.enable = dp, name, model, enable
        self.value = Complex(*(dp.state(f"{name}_{part}", model.value, delay=delay) for part in ("re", "im")))
        self.variance = dp.state(f"{name}_variance", model.variance, model.initial_variance, delay)

    def step(self, energy: Real, noise: Real) -> tuple[Real, Real]:
        """`P / S`, and the share of the error that the correction removes."""
        q, name = self.dp.q, self.name
        variance = select(self.enable, self.variance, 0)
        result = q[f"{self.model.kind}_step"]
        # In an empty bin the step has no bound. A little more energy keeps it within half of its format.
        floored = self.dp.guarded(energy, energy + 2 / ((result.format.max_raw + 1) * result.format.lsb))
        innovation = q.innovation(floored * variance + noise, f"{name}_innovation")
        step = quotient(variance, innovation, q.inverse, result, LOWEST_INNOVATION_OCTAVE, f"{name}_divider")
        return step, q.share(q.share(energy * step) * self.model.fill, f"{name}_share")

    def correct(self, change: Complex, share: Real, drift: Real) -> tuple[Complex, Real]:
        """Gives the updated value and variance, and stores their prediction for the next window."""
        dp, model, name = self.dp, self.model, self.name
        value = model.value(self.value + change, f"{name}_updated")
        variance = self.variance - share * self.variance + select(model.learn, drift, 0)
        most = model.variance(model.initial_variance)
        variance = model.variance(select(variance > most, most, variance), f"{name}_updated_variance")
        decay, variance_decay = (select(self.enable, rate, 0) for rate in (model.decay, model.variance_decay))
        dp.store(self.value.re, value.re - decay * value.re)
        dp.store(self.value.im, value.im - decay * value.im)
        dp.store(self.variance, variance + variance_decay * (model.power - variance))
        return value, variance


def cancel_bin(dp: Datapath, link: LeakLink, options: Options) -> None:
    options.for_link(link)  # refuses a window that is too short
    q = dp.q
    dp.outside(q.rx, q.basis_sample, q.leak_sample, q.error_sample)
    basis = [dp.complex_input(f"basis_{i}", q.basis) for i in range(len(options.basis))]
    error = dp.complex_input("error", q.error)
    adapt, last = dp.input("adapt", dp.structural(_FLAG)), dp.input("last", dp.structural(_FLAG))
    noise, spill = dp.input("noise_variance", q.noise_variance), dp.setting("spill", q.spill)
    shared = dp.setting("fill", q.share), dp.setting("learn_drift", dp.structural(_FLAG))

    w = _Estimate(
        dp, "channel", _Model(dp, "channel", INITIAL_CHANNEL_VARIANCE, *shared), adapt, options.window
    )
    model = _Model(dp, "coefficient", options.coefficient_variance, *shared)
    coefficients = [_Estimate(dp, f"coefficient_{i}", model, last) for i in range(1, len(basis))]
    distortion = (
        [dot((a.value, term) for a, term in zip(coefficients, basis[1:], strict=True))]
        if coefficients
        else []
    )
    regressor = q.regressor(sum(distortion, basis[0]))
    dp.output("leak", q.leak(regressor * w.value))

    energy = q.energy(regressor.energy(), "regressor_energy")
    energies = [q.energy(term.energy(), f"basis_energy_{i}") for i, term in enumerate(basis)]
    own_error = q.innovation(energy * select(adapt, 0, w.variance), "expected_error")
    noise_here = noise + _summed(
        dp, "spilled", q.innovation(own_error * spill, "spill_part"), last, "innovation"
    )
    if coefficients:  # Eq. (49): what is not known of the coefficients counts as noise
        doubt = q.doubt(_weighted([a.variance for a in coefficients], energies[1:]))
        noise_here += doubt * q.energy(w.value.energy() + w.variance, "channel_moment")
    step, share = w.step(energy, noise_here)
    change = q.channel(error.times_conjugate(q.gain(regressor * step)), "channel_change")
    channel, variance = w.correct(change, share, drift=change.energy())
    if not coefficients:
        return

    # Eq. (67), on the error that the channel's update leaves.
    rest = q.error(error - error * share, "rest")
    turned = q.turned(rest.times_conjugate(channel))
    channel_energy = select(adapt, q.energy(channel.energy(), "channel_energy"), 0)
    moments = [q.energy(a.value.energy() + a.variance, f"{a.name}_moment") for a in coefficients]
    spread = q.energy(energies[0] + _weighted(moments, energies[1:]), "spread")
    worst = _largest(
        dp, "worst", q.innovation(spread * select(adapt, variance, 0) + noise, "disturbance"), last
    )
    for a, term, term_energy in zip(coefficients, basis[1:], energies[1:], strict=True):
        product = turned.times_conjugate(term)
        match = Complex(
            _summed(dp, f"{a.name}_match_re", select(adapt, product.re, 0), last, "match"),
            _summed(dp, f"{a.name}_match_im", select(adapt, product.im, 0), last, "match"),
        )
        total = _summed(dp, f"{a.name}_energy", term_energy * channel_energy, last, "total_energy")
        step, share = a.step(total, worst)
        a.correct(
            q.coefficient(match * step, f"{a.name}_change"),
            share,
            drift=select(last, a.variance >> FORGETTING_BITS, 0),
        )
        dp.status(f"{a.name}_re", a.value.re)
        dp.status(f"{a.name}_im", a.value.im)


def _weighted(weights: Sequence[Real], values: Sequence[Real]) -> Real:
    return reduce(add, (weight * value for weight, value in zip(weights, values, strict=True)))


def _summed(dp: Datapath, name: str, term: Real, last: Real, quantiser: str) -> Real:
    """Over this window's beats so far."""
    earlier = dp.state(name, dp.q[quantiser])
    total = dp.q[quantiser](earlier + term, f"{name}_sum")
    dp.store(earlier, select(last, 0, total))
    return total


def _largest(dp: Datapath, name: str, value: Real, last: Real) -> Real:
    """Over this window's beats so far."""
    earlier = dp.state(name, dp.q.innovation)
    largest = select(value > earlier, value, earlier)
    dp.store(earlier, select(last, 0, largest))
    return largest
