"""A capture for one of the float references, calibrated and measured as it is for the core."""

from collections.abc import Callable

import numpy as np

from phasefix.base.errors import PhasefixError
from phasefix.base.signal_math import Samples
from phasefix.captures.recording import Recording, Rows
from phasefix.families.self_interference.basis import expand
from phasefix.families.self_interference.calibration import calibrate
from phasefix.families.self_interference.capture import LastQuarter, checked_arrays, continued
from phasefix.families.self_interference.link import SelfInterferenceLink, transition
from phasefix.families.self_interference.settings import Options, Plan
from phasefix.receiver.stream import Fields
from phasefix.references.cascade import Model, Signals, Track

Reference = Callable[[Signals, Model], Track]


def cancel_with(
    reference: Reference, link: SelfInterferenceLink, options: Options, capture: Recording
) -> Fields:
    own, rx, wanted, decoded = checked_arrays(options, capture)
    found = calibrate(own, rx, decoded, plan := options.for_capture())
    model = _model(link, options, plan, float(found.noise_spectrum.mean()))
    received = (rx[:].T - found.offset) / found.rx_rms
    arriving, removed = (rows[:].T / found.rx_rms for rows in (wanted, decoded))

    # The samples before `first` come from before `own` begins. Zeros fill the last window.
    first = max(found.first_lag + plan.span, 0)
    count = len(rx) - first
    target = np.pad((received - removed)[:, first:], [(0, 0), (0, -count % model.shift)])
    sent = continued(own.times(1 / found.own_rms), plan.window)
    stretch = _padded(sent, first - found.first_lag - model.taps, model.taps + target.shape[1])
    basis = options.mixing(found.gram) @ expand(stretch, plan.terms)

    residual = received.copy()
    with np.errstate(all="ignore"):  # a filter that diverges is refused below
        residual[:, first:] = reference(Signals(basis, target), model).error[:, :count] + removed[:, first:]
        if not np.isfinite(np.sum(np.abs(residual) ** 2)):
            raise PhasefixError(
                "the canceller diverged. RLS does so if it forgets while `own` is silent or leaves part of "
                "the band empty: raise `forgetting`, or link.channel_coherence."
            )
    end = LastQuarter(own, found)
    end.add(0, received, residual, arriving, removed)
    fields: Fields = {"residual": residual[0] * found.rx_rms, "samples": len(rx)}
    return fields | end.figures("The capture may be too short to converge, or its channel may change.")


def _model(link: SelfInterferenceLink, options: Options, plan: Plan, noise_power: float) -> Model:
    """Gives a model with the plan's taps. With no taper, the rest of each window is new samples."""
    shift = max(plan.window - plan.span, 1)
    return Model(
        plan.span + shift,
        shift,
        noise_power,
        1.0,
        options.coefficient_variance,
        transition(link.channel_coherence, shift),
        transition(link.coefficient_coherence, shift),
        options.channel_variance,
    )


def _padded(rows: Rows, start: int, count: int) -> Samples:
    """Gives `[1, count]` samples from `start`, with zeros past the end."""
    samples = rows[start : start + count].T
    return np.pad(samples, [(0, 0), (0, count - samples.shape[1])])
