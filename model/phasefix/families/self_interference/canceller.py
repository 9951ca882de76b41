"""The canceller around the core: the basis, overlap-save and the FFTs.

An FFT is exact inside. The words that enter and leave it are quantised.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from phasefix.base.signal_math import Samples
from phasefix.engines.runner import Runner, complex_signal
from phasefix.families.self_interference.basis import expand
from phasefix.families.self_interference.settings import Plan

CHUNK_WINDOWS = 8  # whose spectra are made together
IDLE_NOISE = 2.0**-200  # zero in any format, but it spares the float reading a division by zero


def cancel(
    runner: Runner,
    plan: Plan,
    mixing: Samples,
    own: Samples,
    rx: Samples,
    decoded: Samples | None,
    noise: ArrayLike,
) -> Samples:
    """Cancels the self-interference and gives the residual, going on from where `runner` is.

    Signals are `[run, sample]`. `own` may be the longer; around it are zeros.
    `decoded` is removed before each update, and `noise` is the power in each bin of what then disturbs it.
    """
    residual, last = np.empty_like(rx), np.arange(plan.window) == plan.window - 1
    starts = range(0, rx.shape[1], plan.shift)
    for start, spectra in zip(starts, _spectra(runner, plan, mixing, own, rx.shape[1]), strict=True):
        ports = {f"basis_{i}": spectra[:, i] for i in range(len(plan.terms))} | {"noise_variance": noise}
        new = np.s_[:, start : start + plan.shift]
        valid = np.s_[:, plan.overlap : plan.overlap + rx[new].shape[1]]
        interference = np.fft.ifft(_pass(runner, plan, ports), norm="ortho")[valid]
        residual[new] = runner.outside("rx", rx[new]) - runner.outside("leak_sample", interference)

        error = np.zeros((len(rx), plan.window), complex)
        error[valid] = runner.outside(
            "error_sample", residual[new] - (0 if decoded is None else decoded[new])
        )
        _pass(runner, plan, ports | {"error": np.fft.fft(error, norm="ortho"), "adapt": 1, "last": last})
    return residual


def _pass(runner: Runner, plan: Plan, ports: Mapping[str, ArrayLike]) -> Samples:
    """Sends a window's bins through the core, and then any idle beats. It gives the bins' `leak`."""
    leak = complex_signal(runner(ports), "leak")
    if plan.idle_beats:
        runner({"noise_variance": np.full(plan.idle_beats, IDLE_NOISE)})
    return leak


def _spectra(runner: Runner, plan: Plan, mixing: Samples, own: Samples, count: int) -> Iterator[Samples]:
    """Yields the basis spectra as `[run, term, bin]`, for each window of `count` received samples."""
    sent, shift, taper = own.shape[1], plan.shift, plan.taper
    fade = np.ones(plan.window)
    fade[:taper] = np.sin(np.pi / 2 * np.arange(1, taper + 1) / (taper + 1)) ** 2
    fade *= fade[::-1].copy()
    for start in range(0, count, CHUNK_WINDOWS * shift):
        windows = min(CHUNK_WINDOWS, -((start - count) // shift))
        index = np.arange(-plan.overlap, windows * shift) + start + taper - plan.delay
        stretch = own[:, index.clip(0, sent - 1)] * ((index >= 0) & (index < sent))
        basis = mixing @ expand(stretch, plan.terms)
        framed = sliding_window_view(basis, plan.window, axis=-1)[:, :, ::shift]
        spectra = np.fft.fft(runner.outside("basis_sample", framed * fade), norm="ortho")
        yield from spectra.transpose(2, 0, 1, 3)
