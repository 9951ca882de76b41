"""The receiver: filter each path, turn it back by its phase, sum and decide. Then do so with smoothed phases.

    z[k, i] = (w[k, i] * y[i]) exp(-j phase[k, i])      u[k] = sum over i of z[k, i]      e[k] = u[k] - t[k]

The turns come after the filters, so the filters are outside the phase loops.
"""

from collections.abc import Mapping

from phasefix.datapath.logic import all_of, any_of, unless
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.datapath.vectors import vector_input, vector_output
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.receiver.cold_start import ColdStart
from phasefix.families.radio.receiver.detection import Symbol, detect, phase_detector
from phasefix.families.radio.receiver.equaliser import Equaliser, lag_symbols
from phasefix.families.radio.receiver.frequency_search import frequency_steps, lacks_cross
from phasefix.families.radio.receiver.gains import slow_gains
from phasefix.families.radio.receiver.loops import corrections, show_paths
from phasefix.families.radio.receiver.modes import Kind, Mode, modes_of, of_path
from phasefix.families.radio.receiver.options import Options
from phasefix.families.radio.receiver.powers import measure_powers
from phasefix.families.radio.receiver.supervisor import supervise, tap_learning
from phasefix.families.radio.receiver.training import FIRST_TAP_STAGE, timetable
from phasefix.modulation.adaptive import ORDER_PORT, AdaptiveSlicer
from phasefix.receiver.smoother import look_ahead, smooth
from phasefix.receiver.soft_bits import output_soft_bits


def receiver(dp: Datapath, link: RadioLink, options: Options) -> None:
    """Detects each symbol with the loops' phases, and learns from its error."""
    q, modes, flag, count = dp.q, modes_of(link), dp.structural("fxp-u1/0"), link.streams
    halves = [vector_input(dp, name, count, q.rx) for name in ("rx", "rx_late")[: link.samples_per_symbol]]
    lag, known = lag_symbols(options.taps, len(halves)), vector_input(dp, "known", count, q.known)
    flags = {name: dp.input(name, flag) for name in ("pilot", "start", "flush")}
    pilot, start, flush = (dp.delay(f"centred_{name}", x, lag) for name, x in flags.items())
    is_cut = any_of(flags["flush"], flush, dp.delay("oldest_flush", flush, lag + 1))
    equaliser, cold = Equaliser(dp, list(zip(*halves, strict=True)), options), ColdStart.of(dp)
    time, clears = timetable(dp, start, pilot, flush, cold), any_of(start, cold.gives_up)
    known = [dp.delay(f"centred_known_{k}", x, lag) for k, x in enumerate(known)]
    symbol = Symbol(
        equaliser.outputs, known, pilot, AdaptiveSlicer.of(dp, link.qam).delayed("centred_order", lag)
    )

    phases = {mode: dp.state(f"{mode.name}_phase", q.phase) for mode in modes}
    with dp.block("first_pass"):
        angles = {mode: q.angle(phase, f"{mode.name}_angle") for mode, phase in phases.items()}
        seen = detect(dp, symbol, {path: q.angle(of_path(path, angles)) for path in symbol.filtered})
        errors = [q.error(seen.soft[k] - seen.decisions[k], f"error_{k}") for k in range(count)]
        detectors = {mode: phase_detector(dp, mode, seen, errors) for mode in modes}
    judged = supervise(dp, symbol, errors, time.is_training, start, cold, is_cut)
    cold.advance(start, time.is_early, judged.is_checked, judged.locked)
    centres = [equaliser.sample(i) for i in range(count)]
    powers = measure_powers(dp, centres, symbol.filtered, errors, judged.is_following, flush)
    moves_taps, on_pilots = tap_learning(dp, judged, powers.errors, time.is_training)
    gains, step_size = slow_gains(
        dp, modes, powers, time.stage, judged.is_lost, on_pilots, options.loop_delay
    )

    with dp.block("gradients"):
        turned = {(k, i): q.error(errors[k] * x, f"turned_{k}_{i}") for (k, i), x in seen.phasors.items()}
        is_frozen = dp.setting("freeze_taps", flag)
        is_adapting = unless(any_of(is_frozen, time.stage < FIRST_TAP_STAGE), moves_taps)
        mu = select(is_adapting, step_size, 0)
        scaled = {(k, i): q.scaled_error(x * mu, f"scaled_{k}_{i}") for (k, i), x in turned.items()}
    equaliser.adapt(scaled, is_adapting, is_frozen, time.stage, clears, cold.seeds_taps)

    is_lacking = all_of(judged.is_following, lacks_cross(dp, modes, powers))
    # A fade can move a symbol's peak past the centre's reach, but not away from both of its neighbours.
    places = (-1, 1) if link.samples_per_symbol == 2 else (0,)
    samples = [[equaliser.sample(i, place) for place in places] for i in range(count)]
    searches = frequency_steps(dp, link, modes, samples, turned, time.stage, is_lacking)
    rates = {}
    for mode, phase in phases.items():
        search = dp.delay(f"old_{mode.name}_search", unless(is_cut, searches[mode]), options.tap_delay - 1)
        step, rate_step = corrections(dp, mode, detectors[mode], gains[mode], judged, options.loop_delay - 1)
        rate = rates[mode] = dp.state(f"{mode.name}_frequency", q.rate)
        dp.store(phase, phase + (unless(flush, rate) + step))
        dp.store(rate, unless(clears, q.rate(rate + (search + rate_step))))
    show_paths(dp, symbol.filtered, angles, rates)

    smoothed, late = {}, look_ahead(max(_window(mode, options) for mode in modes))
    for mode, angle in angles.items():
        unit, length = select(judged.is_following, gains[mode].unit_gain, 0), _window(mode, options)
        measured = q.measurement(unit * detectors[mode], f"{mode.name}_error")
        phase = smooth(dp, mode.name, angle, measured, length, select(flush, rates[mode], 0))
        phase = q.smooth_phase(phase, f"smooth_{mode.name}")
        smoothed[mode] = dp.delay(f"{mode.name}_waiting", phase, late - look_ahead(length))
    _second_pass(dp, symbol, smoothed, late, judged.locked, options)
    dp.look_ahead = lag + late


def _window(mode: Mode, options: Options) -> int:
    return options.cross_smoothing_symbols if mode.kind is Kind.CROSS else options.smoothing_symbols


def _second_pass(
    dp: Datapath,
    symbol: Symbol,
    phases: Mapping[Mode, Real],
    late: int,
    locked: Real,
    options: Options,
) -> None:
    """Detects an earlier symbol again with the smoothed phases, and gives the core's outputs."""
    with dp.block("second_pass"):
        held = Symbol(
            {(k, i): dp.delay(f"held_path_{k}_{i}", x, late) for (k, i), x in symbol.filtered.items()},
            [dp.delay(f"held_known_{k}", x, late) for k, x in enumerate(symbol.known)],
            dp.delay("held_pilot", symbol.pilot, late),
            symbol.slicer.delayed("held_order", late),
        )
        angles = {
            (k, i): dp.q.smooth_angle(of_path((k, i), phases), f"angle_{k}_{i}") for k, i in held.filtered
        }
        seen, order = detect(dp, held, angles, is_last=True), held.slicer.bits_per_symbol()
    vector_output(dp, "soft", seen.soft)
    vector_output(dp, "decision", seen.decisions)
    for (k, i), angle in angles.items():
        dp.output(f"phase_{k}_{i}", angle)
    dp.output(ORDER_PORT, order)
    if options.soft_bits:
        shows_noise, highest = all_of(held.pilot, locked), held.slicer.highest
        for k, (soft, decision) in enumerate(zip(seen.soft, seen.decisions, strict=True)):
            output_soft_bits(soft, decision, order, shows_noise, highest, options.llr_limit, True, f"_{k}")
