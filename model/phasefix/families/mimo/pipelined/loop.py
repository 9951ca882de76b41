"""The line-rate MIMO loop: detect a symbol, measure the error, and correct a few symbols later.

The channel is `diag(exp(j a)) G diag(exp(j b))`, where a and b are the phases of the receivers' and the
transmitters' oscillators. The loop follows a and b quickly, and G slowly.
"""

from phasefix.datapath.algebra import tree_sum
from phasefix.datapath.blocks import quarter_wave_phasor
from phasefix.datapath.format import Format, Overflow
from phasefix.datapath.recorder import Datapath
from phasefix.datapath.values import Real, select
from phasefix.datapath.vectors import Matrix, Vector, choose, complex_state, store, vector_output
from phasefix.families.mimo.decisions import decide, order_setting
from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.pipelined.front_end import Beat, front_end
from phasefix.families.mimo.pipelined.options import Options
from phasefix.families.mimo.pipelined.update import Update, slow_update
from phasefix.modulation.slicer import MAX_BITS_PER_AXIS
from phasefix.receiver.lock import outside, watch_pilots_closely

PRIOR_SYMBOLS = 9  # the first estimate of G counts for as much as this many decisions


def pipelined(dp: Datapath, link: MimoLink, options: Options) -> None:
    """Detects each symbol, and corrects the oscillators' phases from its error some symbols later."""
    q, beat = dp.q, front_end(dp, link, options)
    receivers, streams = range(link.receivers), range(link.transmitters)
    names = [*(f"rx_phase_{k}" for k in receivers), *(f"tx_phase_{c}" for c in streams)]
    phases = [dp.state(name, q.phase) for name in names]
    fine = [[complex_state(dp, f"g_{k}_{c}", q.fine_channel) for c in streams] for k in receivers]
    channel = [[q.estimate(fine[k][c], f"short_g_{k}_{c}") for c in streams] for k in receivers]
    update = slow_update(dp, beat, channel, options.update_symbols)

    angles = [q.angle(phase, f"{name}_angle") for name, phase in zip(names, phases, strict=True)]
    phasors = [
        quarter_wave_phasor(x, q.phasor, f"{name}_phasor") for name, x in zip(names, angles, strict=True)
    ]
    rx_phasors, tx_phasors = phasors[: link.receivers], phasors[link.receivers :]
    with dp.block("detector"):
        rx = [q.derotated(beat.rx[k].times_conjugate(rx_phasors[k]), f"derotated_{k}") for k in receivers]
        decisions = _detect(dp, link, beat, rx, update.weights, tx_phasors)
    with dp.block("errors"):
        sent = [q.turned(decisions[c] * tx_phasors[c], f"turned_{c}") for c in streams]
        paths = [[q.path(channel[k][c] * sent[c], f"path_{k}_{c}") for c in streams] for k in receivers]
        errors = [q.error(rx[k] - tree_sum(paths[k]), f"error_{k}") for k in receivers]
        pulls = [
            [q.pull(errors[k].times_conjugate(paths[k][c]).im, f"pull_{k}_{c}") for c in streams]
            for k in receivers
        ]
        detectors = [*map(tree_sum, pulls), *map(tree_sum, zip(*pulls, strict=True))]

    age = _age(dp, beat.restart, max(options.channel_memory_symbols - PRIOR_SYMBOLS, options.loop_delay - 1))
    with dp.block("oscillators"):
        _steer(dp, beat, update, dict(zip(phases, detectors, strict=True)), age, options.loop_delay - 1)
    with dp.block("refinement"):
        _refine(dp, beat, fine, errors, sent, age, options)

    for name, angle in zip(names, angles, strict=True):
        dp.output(name, angle)
    for k in receivers:
        vector_output(dp, f"channel_{k}", [q.shown_channel(path) for path in channel[k]])


def _detect(
    dp: Datapath, link: MimoLink, beat: Beat, rx: Vector, weights: Matrix, tx_phasors: Vector
) -> Vector:
    q, order = dp.q, order_setting(dp, 2 * MAX_BITS_PER_AXIS)
    tolerance, checked, bad = dp.setting("pilot_tolerance", q.tolerance), dp.real(0), dp.real(0)
    soft, decisions = [], []
    for c, (row, known, pilot) in enumerate(zip(weights, beat.known, beat.pilots, strict=True)):
        mixed = q.mixed(tree_sum([weight * y for weight, y in zip(row, rx, strict=True)]), f"mixed_{c}")
        soft.append(q.soft(mixed.times_conjugate(tx_phasors[c]), f"soft_{c}"))
        decisions.append(decide(soft[c], known, pilot, order, link.qam, f"slicer_{c}"))
        checked = select(pilot, 1, checked)
        bad = select(select(pilot, outside(soft[c] - known, tolerance), 0), 1, bad)
    watch_pilots_closely(dp, checked, bad, beat.restart)
    vector_output(dp, "soft", soft)
    vector_output(dp, "decision", decisions)
    return decisions


def _age(dp: Datapath, restart: Real, oldest: int) -> Real:
    """Counts the symbols of the loop's frame, up to `oldest`."""
    age = dp.state(
        "age", dp.structural(Format(False, max(oldest.bit_length(), 1), 0, overflow=Overflow.WRAP))
    )
    dp.store(age, select(restart, 0, select(age < oldest, age + 1, age)))
    return age


def _steer(
    dp: Datapath, beat: Beat, update: Update, detectors: dict[Real, Real], age: Real, late: int
) -> None:
    """Corrects each oscillator's phase and frequency by what its detector read `late` symbols ago."""
    q, is_stale = dp.q, age < late  # the reading is from the frame before
    phase_gain, rate_gain = (select(is_stale, 0, gain) for gain in (update.phase_gain, update.rate_gain))
    for phase, detector in detectors.items():
        name = phase.node.name
        rate = dp.state(rate_name := name.replace("phase", "frequency"), q.rate)
        old = dp.delay(f"old_{name}_error", detector, late)
        step, rate_step = (
            q.step(phase_gain * old, f"{name}_step"),
            q.rate_step(rate_gain * old, f"{rate_name}_step"),
        )
        dp.store(phase, select(beat.restart, 0, q.phase(phase + (rate + step))))
        dp.store(rate, select(beat.restart, 0, q.rate(rate + rate_step)))
        dp.status(name, phase)
        dp.status(rate_name, rate)


def _refine(
    dp: Datapath, beat: Beat, fine: Matrix, errors: Vector, sent: Vector, age: Real, options: Options
) -> None:
    """Takes one late step of `G += mu e s'`. While mu falls as 1 / n, that is nearly least squares."""
    q, late, memory = dp.q, options.loop_delay - 1, options.channel_memory_symbols

    def step_size(symbols: float) -> float:
        return (symbols >= late) / min(symbols + PRIOR_SYMBOLS, max(memory, PRIOR_SYMBOLS))

    refined = [list(row) for row in fine]
    if memory:
        mu = q.step_size(dp.lookup(age, step_size, 19, "mu") * dp.setting("inverse_energy", q.inverse_energy))
        scaled = [
            q.scaled(dp.delay(f"old_sent_{c}", s, late) * mu, f"scaled_{c}") for c, s in enumerate(sent)
        ]
        for k, error in enumerate(errors):
            old = dp.delay(f"old_error_{k}", error, late)
            for c, symbol in enumerate(scaled):
                refined[k][c] += q.channel_step(old.times_conjugate(symbol), f"step_{k}_{c}")
    for k, row in enumerate(fine):
        for c, path in enumerate(row):
            store(
                path,
                choose(beat.restart, beat.estimate[k][c], q.fine_channel(refined[k][c], f"new_g_{k}_{c}")),
            )
