"""The cancellers that the nonlinear self-interference paper compares, on a user's capture."""

from functools import partial
from numbers import Real
from typing import Literal, get_args

from phasefix.base.errors import PhasefixError, unknown_name
from phasefix.captures.capture import Capture
from phasefix.captures.recording import Recording
from phasefix.designs.design import Design
from phasefix.families.self_interference.link import SelfInterferenceLink
from phasefix.families.self_interference.reference_capture import Reference, cancel_with
from phasefix.families.self_interference.settings import Options
from phasefix.references import cascade
from phasefix.references import parallel_cancellers as parallel
from phasefix.simulation.executor import one_blas_thread
from phasefix.studies.unquantised import checked_recording, result_of
from phasefix.tracking.run import RunResult

Canceller = Literal["exact-cascade", "parallel-submatrix", "parallel-diagonal", "nlms", "rls"]


def run_canceller(
    design: Design,
    capture: Capture | Recording,
    canceller: Canceller,
    *,
    step: float | None = None,
    forgetting: float | None = None,
) -> RunResult:
    """Cancels a capture's self-interference in floating point, with another of the paper's algorithms.

    The calibration, the basis, the modelled taps and the samples that count are those of `run`, so the two
    results can be compared. The Kalman filters are as in the paper, without the changes with which `run`
    copes with an oversampled signal.

    Args:
        design: A design like `si-cascade`. Its `tracker` table gives the basis, the window and the initial
            variances, and its link says how fast the channel changes.
        capture: The samples, as a `Capture` or a `Recording`. It needs `own` and `rx`, each `[sample]` and at
            any scale. With `wanted`, the result has the SRINR.
        canceller: "exact-cascade", "parallel-submatrix", "parallel-diagonal", "nlms" or "rls".
        step: For NLMS, the step size, between 0 and 2. By default it is the paper's 0.01, which gains only
            about 1 dB in a thousand samples.
        forgetting: For RLS, the forgetting factor of one sample, above 0 and up to 1. By default it is the
            one that suits `link.channel_coherence`, which is 1 for a static channel.

    Returns:
        A `RunResult` with `residual` as `[sample]`, `cancellation_db`, `srinr_db` and `delay_samples`.

    Example:
        design = phasefix.load_design("si-cascade")
        capture = phasefix.simulate_capture(design, 3000)
        for canceller in ("exact-cascade", "rls"):
            print(canceller, f"{phasefix.run_canceller(design, capture, canceller).cancellation_db:.1f} dB")
    """
    link, options = design.link, design.options
    if not isinstance(link, SelfInterferenceLink) or not isinstance(options, Options):
        raise PhasefixError(f"{design.tracker.name} is not a design like si-cascade. Use one that is.")
    reference, recording = _reference(canceller, step, forgetting), checked_recording(design, capture)
    with one_blas_thread():
        fields = cancel_with(reference, link, options, recording)
    return result_of([fields], None, dict.fromkeys(recording.arrays, 1.0))


def _reference(name: str, step: float | None, forgetting: float | None) -> Reference:
    if name not in get_args(Canceller):
        raise PhasefixError(unknown_name("canceller", name, get_args(Canceller)))
    if step is not None and not (name == "nlms" and isinstance(step, Real) and 0 < step < 2):
        raise PhasefixError(f"{name} cannot take a `step` of {step!r}. It is for nlms, and between 0 and 2.")
    if forgetting is not None and not (
        name == "rls" and isinstance(forgetting, Real) and 0 < forgetting <= 1
    ):
        raise PhasefixError(
            f"{name} cannot take a `forgetting` of {forgetting!r}. It is for rls, above 0 and up to 1."
        )
    references: dict[str, Reference] = {
        "exact-cascade": cascade.exact,
        "parallel-submatrix": partial(parallel.kalman, between_terms=True),
        "parallel-diagonal": partial(parallel.kalman, between_terms=False),
        "nlms": partial(parallel.nlms, step=float(step or parallel.NLMS_STEP)),
        "rls": partial(parallel.rls, forgetting=float(forgetting)) if forgetting else parallel.tuned_rls,
    }
    return references[name]
