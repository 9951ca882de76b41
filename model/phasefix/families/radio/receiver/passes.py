"""The receiver: filter each path, turn it back by its phase, sum and decide. Then do so with smoothed phases.

    z[k, i] = (w[k, i] * y[i]) exp(-j phase[k, i])      u[k] = sum over i of z[k, i]      e[k] = u[k] - t[k]

The turns come after the filters, so the filters are outside the phase loops.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.blocks import quarter_wave_phasor
from phasefix.datapath.logic import all_of, any_of, unless
from phasefix.datapath.recorder import Datapath, Quantiser
from phasefix.datapath.values import Complex, Real, select
from phasefix.datapath.vectors import Vector, choose, vector_input, vector_output
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.equaliser import Equaliser, lag_symbols
from phasefix.families.radio.receiver.frequency_search import frequency_steps
from phasefix.families.radio.receiver.gains import Gains, Powers, lacks_cross, slow_gains
from phasefix.families.radio.receiver.modes import Kind, Mode, Path, modes_of, of_path, signed_sum
from phasefix.families.radio.receiver.options import Options
from phasefix.families.radio.receiver.supervisor import Supervision, supervise, tap_learning
from phasefix.families.radio.receiver.training import FIRST_TAP_STAGE, timetable
from phasefix.modulation.slicer import slicer
from phasefix.receiver.smoother import look_ahead, smooth

MEAN_SHIFT = 7  # powers are averaged over about 2**7 symbols
# A weak path's detector reads wildly while a strong path is lost. This range limits what that can do.
_RATE_STEP = "fxp-s17/28"


@dataclass(frozen=True)
class Symbol:
    """Holds what a pass is given."""

    filtered: Mapping[Path, Complex]
    known: Vector
    pilot: Real
    bits_per_axis: Real


@dataclass(frozen=True)
class Detection:
    phasors: Mapping[Path, Complex]
    paths: Mapping[Path, Complex]  # z
    soft: Vector
    decisions: Vector


def receiver(dp: Datapath, link: RadioLink, options: Options) -> None:
    q, modes, flag, count = dp.q, modes_of(link), dp.structural("fxp-u1/0"), link.streams
    halves = [vector_input(dp, name, count, q.rx) for name in ("rx", "rx_late")[: link.samples_per_symbol]]
    lag, known = lag_symbols(options.taps, len(halves)), vector_input(dp, "known", count, q.known)
    pilot, start = (dp.delay(f"centred_{name}", dp.input(name, flag), lag) for name in ("pilot", "start"))
    equaliser, time = Equaliser(dp, list(zip(*halves, strict=True)), options), timetable(dp, start, pilot)
    known = [dp.delay(f"centred_known_{k}", x, lag) for k, x in enumerate(known)]
    symbol = Symbol(equaliser.outputs, known, pilot, dp.setting("bits_per_axis", dp.structural("fxp-u3/0")))

    phases = {mode: dp.state(f"{mode.name}_phase", q.phase) for mode in modes}
    with dp.block("first_pass"):
        angles = {mode: q.angle(phase, f"{mode.name}_angle") for mode, phase in phases.items()}
        seen = _detect(dp, symbol, {path: q.angle(of_path(path, angles)) for path in symbol.filtered})
        errors = [
            q.error(u - t, f"error_{k}")
            for k, (u, t) in enumerate(zip(seen.soft, seen.decisions, strict=True))
        ]
        detectors = {mode: _detector(dp, mode, seen, errors) for mode in modes}
    supervision = supervise(dp, errors, pilot, time.is_training, start)
    centres = [equaliser.sample(i) for i in range(count)]
    powers = _measure(dp, centres, symbol.filtered, errors, supervision.is_following)
    moves_taps, on_pilots = tap_learning(dp, supervision, powers.errors, time.is_training)
    gains, step_size = slow_gains(
        dp, modes, powers, time.stage, supervision.is_lost, on_pilots, options.loop_delay
    )

    with dp.block("gradients"):
        turned = {(k, i): q.error(errors[k] * x, f"turned_{k}_{i}") for (k, i), x in seen.phasors.items()}
        is_frozen = dp.setting("freeze_taps", flag)
        is_adapting = unless(any_of(is_frozen, time.stage < FIRST_TAP_STAGE), moves_taps)
        mu = select(is_adapting, step_size, 0)
        scaled = {(k, i): q.scaled_error(x * mu, f"scaled_{k}_{i}") for (k, i), x in turned.items()}
    equaliser.adapt(scaled, is_adapting, is_frozen, time.stage, start)

    is_lacking = all_of(supervision.is_following, lacks_cross(dp, modes, powers))
    # A fade can move a symbol's peak past the centre's reach, but not away from both of its neighbours.
    places = (-1, 1) if link.samples_per_symbol == 2 else (0,)
    samples = [[equaliser.sample(i, place) for place in places] for i in range(count)]
    searches = frequency_steps(dp, link, modes, samples, turned, time.stage, is_lacking)
    rates = {}
    for mode, phase in phases.items():
        search = dp.delay(f"old_{mode.name}_search", searches[mode], options.tap_delay - 1)
        steps = _corrections(dp, mode, detectors[mode], gains[mode], supervision, options.loop_delay - 1)
        rate = rates[mode] = dp.state(f"{mode.name}_frequency", q.rate)
        dp.store(phase, phase + (rate + steps[0]))
        dp.store(rate, unless(start, q.rate(rate + (search + steps[1]))))
    for k, i in symbol.filtered:
        dp.status(f"phase_{k}_{i}", dp.delay(f"last_phase_{k}_{i}", q.angle(of_path((k, i), angles)), 1))
        dp.status(f"frequency_{k}_{i}", dp.delay(f"last_frequency_{k}_{i}", of_path((k, i), rates), 1))

    units = {mode: select(supervision.is_following, gains[mode].unit_gain, 0) for mode in modes}
    measured = {x: q.measurement(units[x] * detectors[x], f"{x.name}_error") for x in modes}
    dp.look_ahead = lag + _second_pass(dp, symbol, angles, measured, options)


def _detect(dp: Datapath, symbol: Symbol, angles: Mapping[Path, Real]) -> Detection:
    q, streams = dp.q, range(len(symbol.known))
    phasors = {(k, i): quarter_wave_phasor(x, q.phasor, f"phasor_{k}_{i}") for (k, i), x in angles.items()}
    paths = {
        (k, i): q.path(x.times_conjugate(phasors[k, i]), f"path_{k}_{i}")
        for (k, i), x in symbol.filtered.items()
    }
    soft = [q.soft(tree_sum([paths[k, i] for i in streams]), f"soft_{k}") for k in streams]
    nearest = [slicer(soft[k], symbol.bits_per_axis, name=f"slicer_{k}") for k in streams]
    return Detection(
        phasors, paths, soft, [choose(symbol.pilot, symbol.known[k], nearest[k]) for k in streams]
    )


def _detector(dp: Datapath, mode: Mode, seen: Detection, errors: Vector) -> Real:
    """Gives the mode's phase error times its energy: the signed sum of `Im(conj(z) e)` over its paths."""
    terms = []
    for k, error in enumerate(errors):
        if signs := [(sign, seen.paths[path]) for path, sign in mode.signs.items() if path[0] == k]:
            first = signs[0][0]
            moved = (
                seen.soft[k] if mode.kind is Kind.STREAM else signed_sum([(s * first, z) for s, z in signs])
            )
            terms.append((first, error.times_conjugate(moved).im))
    return dp.q.detector(signed_sum(terms), f"{mode.name}_detector")


def _measure(
    dp: Datapath, rx: Vector, filtered: Mapping[Path, Complex], errors: Vector, is_valid: Real
) -> Powers:
    def mean(name: str, sample: Real, word: Quantiser, initial: float, is_fresh: Real) -> Real:
        state = dp.state(name, word, initial)
        dp.store(state, select(is_fresh, word(state + ((word(sample) - state) >> MEAN_SHIFT)), state))
        dp.status(name, state)
        return state

    q, total = dp.q, tree_sum([y.energy() for y in rx])
    with dp.block("powers"):
        return Powers(
            [mean(f"mse_{k}", x.energy(), q.power, 0.5, is_valid) for k, x in enumerate(errors)],
            {
                (k, i): mean(f"power_{k}_{i}", x.energy(), q.power, 0, is_valid)
                for (k, i), x in filtered.items()
            },
            mean("input_power", total >> len(rx).bit_length() - 1, q.input_power, 1, dp.real(1)),
        )


def _corrections(
    dp: Datapath, mode: Mode, detector: Real, gains: Gains, supervision: Supervision, late: int
) -> Sequence[Real]:
    """Gives the steps of a mode's phase and frequency, from what its detector read `late` symbols ago."""
    with dp.block(f"{mode.name}_loop"):
        phase_gain = select(supervision.moves_phases, gains.phase_gain, 0)
        phase_gain = select(supervision.is_searching, gains.search_gain, phase_gain)
        rate_gain = select(supervision.moves_frequencies, gains.rate_gain, 0)
        steps = (
            dp.q.phase(phase_gain * detector, "step"),
            dp.structural(_RATE_STEP)(rate_gain * detector, "rate_step"),
        )
        return [
            dp.delay(f"old_{mode.name}_{x}", step, late)
            for x, step in zip(("step", "rate_step"), steps, strict=True)
        ]


def _second_pass(
    dp: Datapath, symbol: Symbol, used: Mapping[Mode, Real], errors: Mapping[Mode, Real], options: Options
) -> int:
    """Detects an earlier symbol again and gives the core's outputs. It returns how much earlier that is."""
    q, cross, strong = dp.q, options.cross_smoothing_symbols, options.smoothing_symbols
    lengths = {mode: cross if mode.kind is Kind.CROSS else strong for mode in used}
    late, phases = look_ahead(max(lengths.values())), {}
    for mode, length in lengths.items():
        smoothed = q.smooth_phase(
            smooth(dp, mode.name, used[mode], errors[mode], length), f"smooth_{mode.name}"
        )
        phases[mode] = dp.delay(f"{mode.name}_waiting", smoothed, late - look_ahead(length))
    with dp.block("second_pass"):
        held = Symbol(
            {(k, i): dp.delay(f"held_path_{k}_{i}", x, late) for (k, i), x in symbol.filtered.items()},
            [dp.delay(f"held_known_{k}", x, late) for k, x in enumerate(symbol.known)],
            dp.delay("held_pilot", symbol.pilot, late),
            symbol.bits_per_axis,
        )
        angles = {(k, i): q.smooth_angle(of_path((k, i), phases), f"angle_{k}_{i}") for k, i in held.filtered}
        seen = _detect(dp, held, angles)
    vector_output(dp, "soft", seen.soft)
    vector_output(dp, "decision", seen.decisions)
    for (k, i), angle in angles.items():
        dp.output(f"phase_{k}_{i}", angle)
    return late
