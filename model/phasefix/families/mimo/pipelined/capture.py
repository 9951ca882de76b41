"""A MIMO capture on a line-rate core. Its frames follow one another with no reset, as in a modem."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Reals, Samples
from phasefix.captures.recording import Recording
from phasefix.engines.runner import Runner, Signals, complex_signal
from phasefix.families.mimo.capture import Frames, batches, check
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.pipelined.options import ESTIMATE_SYMBOLS
from phasefix.families.mimo.pipelined.ports import training_weights
from phasefix.receiver.stream import Fields, Score, Stream


def stream(link: MimoLink, capture: Recording, snr_db: float) -> Stream:
    gain, pilots = check(link, capture, snr_db, _check_training)
    return Stream(link, lambda runner: _track(link, capture, runner), gain, pilots=pilots + link.training)


def _check_training(link: MimoLink, frames: Frames) -> None:
    training = frames.known[:, : link.training] * link.constellation.grid_scale
    if (peak := max(np.abs(training.real).max(), np.abs(training.imag).max())) > 1:
        raise PhasefixError(
            f"the training is {peak:.2f} times too strong for this core's `known` port. Check its scale: the "
            "data's symbols must have unit mean power."
        )
    _weights(training)


def _weights(training: Samples) -> Samples:
    """Gives each frame's training weights. Most captures have one training for all their frames."""
    kinds, kind = np.unique(training[:, :ESTIMATE_SYMBOLS], axis=0, return_inverse=True)
    return np.array([training_weights(symbols) for symbols in kinds])[kind.ravel()]


def _track(link: MimoLink, capture: Recording, runner: Runner) -> Iterator[Fields]:
    runner.reset(1)
    score, unanswered, answers = Score(link.constellation), deque[Frames](), dict[str, Reals]()
    for frames in batches(link, capture):
        unanswered.append(frames)
        outputs = runner(_ports(link, frames), more=frames.start + frames.rx[..., 0].size < len(capture))
        answers = {name: np.r_[answers.get(name, ()), values[0]] for name, values in outputs.items()}
        while unanswered and len(answers["locked"]) >= (count := unanswered[0].rx[..., 0].size):
            done = unanswered.popleft()
            yield _fields(
                link, done, {k: x[:count].reshape(len(done.rx), -1) for k, x in answers.items()}, score
            )
            answers = {name: values[count:] for name, values in answers.items()}


def _ports(link: MimoLink, frames: Frames) -> dict[str, ArrayLike]:
    scale, length = link.constellation.grid_scale, frames.rx.shape[1]
    training = np.zeros_like(frames.known)
    training[:, :ESTIMATE_SYMBOLS] = _weights(frames.known[:, : link.training] * scale)[:, :length]
    vectors = {"rx": frames.rx * scale, "known": np.nan_to_num(frames.known) * scale, "training": training}
    vectors["pilot"] = ~np.isnan(frames.known)
    ports = {f"{name}_{i}": x[..., i].ravel() for name, x in vectors.items() for i in range(x.shape[-1])}
    return {**ports, "start": np.tile(np.arange(length) == 0, len(frames.rx))}


def _fields(link: MimoLink, frames: Frames, outputs: Signals, score: Score) -> Fields:
    """Turns outputs as `[frame, symbol]` into results."""

    def vector(name: str) -> Samples:
        return np.stack([complex_signal(outputs, f"{name}_{c}") for c in range(link.transmitters)], axis=-1)

    soft, decided = (vector(name) / link.constellation.grid_scale for name in ("soft", "decision"))
    decided[:, : link.training] = frames.known[:, : link.training]  # which the core has only rounded
    tx_turns = np.stack([outputs[f"tx_phase_{c}"] for c in range(link.transmitters)], axis=-1)
    phases = [
        np.angle(vector(f"channel_{k}")) + math.tau * (outputs[f"rx_phase_{k}"][..., None] + tx_turns)
        for k in range(link.receivers)
    ]
    fields = Fields(soft=np.concatenate(soft), symbols=np.concatenate(decided))
    fields["phase"] = np.concatenate(np.unwrap(np.stack(phases, axis=2), axis=1))
    fields["locked"], fields["samples"] = outputs["locked"].ravel() > 0, frames.start + len(fields["soft"])
    return fields | score.add(soft, decided, frames.known, frames.sent)
