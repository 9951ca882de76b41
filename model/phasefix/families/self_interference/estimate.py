"""The scalar Kalman filter that serves each bin of the channel and each nonlinear coefficient."""

from phasefix.datapath.blocks import quotient
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Complex, Real, select

LOWEST_INNOVATION_OCTAVE = -24  # noise 72 dB below the received power


class Model:
    """Holds what the estimates of one kind share: their formats, and how the truth wanders."""

    def __init__(self, dp: Datapath, kind: str, initial_variance: float, fill: Real, learn: Real) -> None:
        self.kind, self.initial_variance, self.fill, self.learn = kind, initial_variance, fill, learn
        self.value, self.variance = dp.q[kind], dp.q[f"{kind}_variance"]
        self.decay = dp.setting(f"{kind}_decay", dp.q.decay)
        self.power = dp.setting(f"{kind}_power", dp.q.power)
        self.variance_decay = dp.q.decay(
            (self.decay << 1) - self.decay * self.decay, f"{kind}_variance_decay"
        )


class Estimate:
    """Tracks one complex value and its variance.

    It changes only while `enable` is 1. With a `delay`, it is that many estimates, served in turn.
    With `late`, a change waits for that many beats, in which nothing may depend on it.
    """

    def __init__(
        self, dp: Datapath, name: str, model: Model, enable: Real, delay: int = 1, late: int = 0
    ) -> None:
        self.dp, self.name, self.model, self.enable, self.late = dp, name, model, enable, late
        self.value = Complex(*(dp.state(f"{name}_{part}", model.value, delay=delay) for part in ("re", "im")))
        self.variance = dp.state(f"{name}_variance", model.variance, model.initial_variance, delay)

    def step(self, energy: Real, noise: Real) -> tuple[Real, Real]:
        """Gives `P / S`, and the share of the error that the correction removes."""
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
        is_due = dp.delay(f"{name}_is_due", self.enable, self.late)

        def store(state: Real, predicted: Real, limit: Real | None = None) -> None:
            if self.late:
                predicted = dp.q[state.node.quantiser](predicted, f"{state.node.name}_predicted")
                if limit is not None:  # as each beat would apply it, if the change did not wait
                    predicted = select(predicted > limit, limit, predicted)
                predicted = select(
                    is_due, dp.delay(f"{state.node.name}_waiting", predicted, self.late), state
                )
            dp.store(state, predicted)

        store(self.value.re, value.re - decay * value.re)
        store(self.value.im, value.im - decay * value.im)
        store(self.variance, variance + variance_decay * (model.power - variance), most)
        return value, variance
