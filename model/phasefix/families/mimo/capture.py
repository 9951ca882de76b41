"""A MIMO capture: a run of frames, each of which starts with training. The last may be cut short."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from phasefix.base.errors import PhasefixError, warn
from phasefix.base.signal_math import Flags, Samples
from phasefix.captures.recording import Recording
from phasefix.engines.lanes import LANES
from phasefix.engines.runner import Runner, complex_signal
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.ports import estimate_channel, input_names, port_values
from phasefix.receiver.capture_checks import Levels, check_columns, check_known_scale, check_symbols
from phasefix.receiver.lock import LOCKED
from phasefix.receiver.stream import Fields, Score, Stream

MAX_TRAINING_CONDITION = 1e3


@dataclass(frozen=True)
class Frames:
    """Holds frames of one length. Each array is `[frame, symbol, antenna]`."""

    start: int  # the index of the first sample
    rx: Samples
    known: Samples
    own: Samples  # with no antennas in half duplex
    sent: Samples | None


def stream(link: MimoLink, capture: Recording, snr_db: float, lowers_lock: bool) -> Stream:
    """Checks a MIMO capture, and gives the way to track it.

    With `lowers_lock`, the core is one whose flag stays up in silence, and the result corrects that.
    """
    gain, pilots = check(link, capture, snr_db)

    def track(runner: Runner) -> Iterator[Fields]:
        score = Score(link.constellation)
        for frames in batches(link, capture):
            yield _track(link, snr_db, frames, runner, score, lowers_lock)

    return Stream(link, track, gain, pilots=pilots)


def check(
    link: MimoLink, capture: Recording, snr_db: float, *further: Callable[[MimoLink, Frames], None]
) -> tuple[float, int]:
    """Checks a whole capture, with any `further` checks. It gives a `Stream`'s `gain` and `pilots`."""
    _check_arrays(link, capture)
    levels, pilots = Levels(), 0
    for frames in batches(link, capture):
        for check_frames in (_check_training, *further):
            check_frames(link, frames)
        known = frames.known.copy()
        known[:, : link.training] = link.constellation.points[0]  # it need not be on the constellation
        sent = None if frames.sent is None else np.concatenate(frames.sent)
        check_symbols(link, sent, np.concatenate(known), frames.start)
        if sent is None:
            check_known_scale(link, frames.known)
        pilots = max(pilots, int(_is_pilot(link, frames).sum(axis=1).max()))
        levels.add({"rx": np.concatenate(frames.rx)})
    levels.check_clipping()
    interference = link.full_duplex * 10 ** (-link.sir_db / 10)
    expected_power = link.transmitters * (1 + interference) + 10 ** (-snr_db / 10)
    return levels.gain(expected_power, tolerance=10, full_duplex=link.full_duplex), pilots


def _track(
    link: MimoLink, snr_db: float, frames: Frames, runner: Runner, score: Score, lowers_lock: bool
) -> Fields:
    """Tracks a batch of frames. No state outlives a frame, so they run side by side."""
    given = frames.rx, frames.known, frames.own
    runner.reset(len(frames.rx))
    outputs = runner(dict(zip(input_names(link), port_values(link, snr_db, *given).mT, strict=True)))
    estimate, is_tracked = estimate_channel(link, *given), np.arange(frames.rx.shape[1]) >= link.training

    def vector(name: str, during_training: Samples) -> Samples:
        parts = [complex_signal(outputs, f"{name}_{i}") for i in range(during_training.shape[-1])]
        return np.where(
            is_tracked[:, None], np.stack(parts, axis=-1) / link.constellation.grid_scale, during_training
        )

    shape = link.receivers, link.columns
    turns = np.stack(
        [outputs[f"phase_{k}_{column}"] * is_tracked for k, column in np.ndindex(shape)], axis=-1
    )
    drift = np.unwrap(math.tau * turns, axis=1).reshape(*turns.shape[:2], *shape)
    soft, decided = vector("soft", frames.known), vector("decision", frames.known)
    fields = Fields(soft=np.concatenate(soft), symbols=np.concatenate(decided))
    fields["phase"] = np.concatenate(np.angle(estimate)[:, None] + drift)
    fields["samples"] = frames.start + len(fields["soft"])
    if "locked" in outputs:
        flag = (outputs["locked"] > 0) & is_tracked
        fields["locked"] = (_lowered_in_silence(link, frames, soft, flag) if lowers_lock else flag).ravel()
    if link.full_duplex:
        cancelled = frames.rx - frames.own @ estimate[..., link.transmitters :].mT
        fields["residual"] = np.concatenate(vector("residual", cancelled))
    return fields | score.add(soft, decided, frames.known, frames.sent)


def _is_pilot(link: MimoLink, frames: Frames) -> Flags:
    """Flags the beats at which the core judges its lock, as `[frame, symbol]`."""
    return ~np.isnan(frames.known).all(axis=-1) & (np.arange(frames.rx.shape[1]) >= link.training)


def _lowered_in_silence(link: MimoLink, frames: Frames, soft: Samples, flag: Flags) -> Flags:
    """Gives the lock flag, lowered wherever two of the last eight pilots arrived as zero.

    Without `tracker.strict_lock` a core takes those for good pilots, as they do not have the wrong sign.
    """
    known = np.nan_to_num(frames.known)
    is_zero = ((soft.real == 0) & (known.real != 0)) | ((soft.imag == 0) & (known.imag != 0))
    is_pilot, locked = _is_pilot(link, frames), flag.copy()
    for frame in np.flatnonzero(is_zero.any(axis=(1, 2))):
        zeros = is_zero[frame, is_pilot[frame]].any(axis=-1)
        recent = np.convolve(np.r_[0, zeros], np.ones(LOCKED))
        pilots_before = np.cumsum(is_pilot[frame]) - is_pilot[frame]
        locked[frame] &= recent[pilots_before] < 2
    if (locked != flag).any():
        warn(
            "some pilots are too weak to reach the slicer. `locked` is given as 0 there, but this core's own "
            "flag stays up. For one that falls, set tracker.strict_lock=true."
        )
    return locked


def batches(link: MimoLink, capture: Recording) -> Iterator[Frames]:
    """Reads the capture in batches of frames. A last frame that is cut short comes alone."""
    for start, chunk in capture.chunks(link.frame_symbols, LANES):
        count = len(chunk["rx"])
        whole = count - count % link.frame_symbols
        for first, stop in ((0, whole), (whole, count)):
            if length := min(stop - first, link.frame_symbols):
                given = {name: x[first:stop].reshape(-1, length, x.shape[1]) for name, x in chunk.items()}
                rx, sent = given["rx"], given.get("sent")
                if (known := given.get("known")) is None:
                    known = np.where(link.is_known(0, length)[:, None], given["sent"], np.nan)
                yield Frames(start + first, rx, known, given.get("own", rx[..., :0]), sent)


def _check_arrays(link: MimoLink, capture: Recording) -> None:
    if link.full_duplex and "own" not in capture:
        raise PhasefixError("full duplex needs the node's own transmitted symbols. Save them as `own`.")
    if "own" in capture and not link.full_duplex:
        raise PhasefixError("the capture has `own`, which is for full duplex. Set link.full_duplex=true.")
    receivers, transmitters = ("link.receivers", link.receivers), ("link.transmitters", link.transmitters)
    check_columns(capture, lambda name: receivers if name == "rx" else transmitters)
    if "known" not in capture and "sent" not in capture:
        raise PhasefixError(
            "the capture has no training, so the channel cannot be estimated. Add `known` or `sent`."
        )
    if 0 < (spare := len(capture) % link.frame_symbols) < link.training:
        raise PhasefixError(
            f"the capture ends {spare} symbols into a frame's training. Cut those off, or set "
            "link.frame_symbols to the capture's."
        )


def _check_training(link: MimoLink, frames: Frames) -> None:
    training = np.concatenate([frames.known[:, : link.training], frames.own[:, : link.training]], axis=-1)
    first = frames.start // link.frame_symbols
    remedy = "Check link.frame_symbols and link.training_symbols."
    if (missing := np.isnan(training).any(axis=(1, 2))).any():
        frame = first + missing.argmax()
        raise PhasefixError(
            f"frame {frame} has no training: its first {link.training} symbols, from sample "
            f"{frame * link.frame_symbols}, must be known on every antenna. {remedy}"
        )
    singular_values = np.linalg.svd(training, compute_uv=False)
    if (weak := singular_values[:, -1] * MAX_TRAINING_CONDITION <= singular_values[:, 0]).any():
        raise PhasefixError(
            f"frame {first + weak.argmax()} has no training that tells the transmitters apart: its first "
            f"{link.training} symbols are linearly dependent. Send an orthogonal code. {remedy}"
        )
