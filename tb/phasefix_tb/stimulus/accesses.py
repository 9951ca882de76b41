"""What the bench writes to a core's registers, and what the model says that it must read back."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from phasefix_rtl.buses.register_map import ADDRESS_BITS, COMMIT, RESTART, WORD_BITS, Register
from phasefix_rtl.hdl.core import Core
from phasefix_rtl.scheduling.pipelined import PipelineSchedule
from phasefix_tb.exchange.job import ALL_BYTES, Access, Accesses, stretches
from phasefix_tb.exchange.vectors import Beat, Vectors, retunings
from phasefix_tb.stimulus.watch import History, Watch

WORD_BYTES = WORD_BITS // 8


def plan_accesses(core: Core, vectors: Vectors, seed: int) -> list[Accesses]:
    """Plans each stretch's accesses.

    Settings that a reset restores are not written, which checks the reset's values. A lone stretch, such as a
    capture, writes them all: the core may have been made for another link.
    """
    watch, rng, parts, plans = Watch(core.graph), random.Random(seed), stretches(vectors.beats), []
    counters, times_filled = [r for r in core.registers if r.kind == "counter"], Counter[Register]()
    # A pipeline's later counts are known only to within a range, which could hide one that outlives a reset.
    is_pipelined = isinstance(core.schedule, PipelineSchedule)
    read_at_once = ("status", "control", "counter") if is_pipelined else ("status", "control")
    for index, beats in enumerate(parts):
        restarts = core.hardware.control and index > 0 and index % 2 == 0
        held = _settings(core, parts[index - 1][-1]) if restarts else {}
        before = [_write(core.registers[-1], RESTART)] if restarts else []
        before += (_read(r, [_initial(r)]) for r in core.registers if r.kind in read_at_once)
        before += (_read(r, [word]) for r, word in held.items())
        wanted = _settings(core, beats[0]).items()
        before += (_write(r, word) for r, word in wanted if word != held.get(r, r.reset) or len(parts) == 1)
        settings, history = _settings(core, beats[-1]), watch.history(beats, core.lag_symbols)
        after = [
            _read(r, [settings[r]] if r in settings else _allowed(core, r, history)) for r in core.registers
        ]
        rng.shuffle(after)
        if index == 1:  # after the link and full scale, when many counters have something to clear
            after += _every_write(core.registers, settings, rng)
            after += _clearings(counters, rng)
            after += _refusals(core.registers, rng)
        else:  # a counter is left for the reset to clear once, and the next time a write clears it
            filled = [r for r in counters if min(_allowed(core, r, history))]
            times_filled.update(filled)
            after += _clearings([r for r in filled if times_filled[r] == 2], rng)
        plans.append(Accesses(restarts=restarts, before=before, during=_changes(core, beats), after=after))
    return plans


def _changes(core: Core, beats: Sequence[Beat]) -> dict[int, list[Access]]:
    """Writes new settings well before their beat, which shows if any acts before it is committed."""
    during: dict[int, list[Access]] = {}
    for last, beat in pairwise(retunings(beats)):
        during[(last + beat + 1) // 2] = [_write(r, word) for r, word in _settings(core, beats[beat]).items()]
        during.setdefault(beat, []).extend(
            [_write(core.registers[-1], COMMIT), _read(core.registers[-1], [COMMIT])]
        )
    return during


def _settings(core: Core, beat: Beat) -> dict[Register, int]:
    raws = {field.name: field.read(beat.settings) for field in core.interface.settings}
    return {r: r.word(raws[r.node.name]) for r in core.registers if r.kind == "setting" and r.node}


def _initial(register: Register) -> int:
    state = register.node
    return register.word(state.declared.quantise(state.value)) if state else register.reset


def _allowed(core: Core, register: Register, history: History) -> list[int]:
    """Lists the words that reading a register may give.

    A pipeline's stages stop at different symbols, so there a register may hold any of a few words.
    """
    plan, state = core.schedule, register.node
    if register.kind == "signature":
        return [register.reset]
    if register.kind == "control":
        return [0]
    if register.kind == "counter":
        flags = history.overflowed[register.name.removeprefix("saturations_")]
        unfinished = 0
        if isinstance(plan, PipelineSchedule):
            unfinished = (plan.last + 1) // plan.cycles + max((f.block.delay for f in plan.folds), default=0)
        counts = range(flags[: max(len(flags) - unfinished, 0)].sum(), flags.sum() + 1)
        return [min(count, (1 << register.bits) - 1) for count in counts]
    assert state
    if isinstance(plan, PipelineSchedule):
        ages = range(1, max(plan.last, plan.store_cycle(state)) // plan.cycles + 2)
    else:
        ages = range(state.delay, state.delay + 1)
    stored = history.stored[state]
    return [register.word(int(stored[-age])) if age <= len(stored) else _initial(register) for age in ages]


def _every_write(
    registers: Sequence[Register], settings: dict[Register, int], rng: random.Random
) -> Iterator[Access]:
    """Inverts and restores each byte of each setting by itself."""
    words = dict(settings)
    for byte in 2 * [*range(WORD_BYTES)]:
        for register, word in words.items():
            yield _write(register, ~word % (1 << WORD_BITS), 1 << byte)
            words[register] = register.word((word ^ 0xFF << 8 * byte) << register.first_bit)
        yield from (_read(register, [word]) for register, word in words.items())


def _clearings(counters: Sequence[Register], rng: random.Random) -> Iterator[Access]:
    yield from (_write(register, rng.getrandbits(WORD_BITS)) for register in counters)
    yield from (_read(register, [0]) for register in counters)


def _refusals(registers: Sequence[Register], rng: random.Random) -> Iterator[Access]:
    """Writes to what is read-only, and both accesses to just past the map and to each higher address bit."""
    end = len(registers) * WORD_BYTES
    places = [end, *(WORD_BYTES | 1 << bit for bit in range(ADDRESS_BITS))]
    unmapped = {f"{address:#x}": address for address in places if end <= address < 1 << ADDRESS_BITS}
    read_only = {r.name: r.address for r in registers if r.kind in ("signature", "status")}
    for name, address in (read_only | unmapped).items():
        yield Access(name=name, address=address, word=rng.getrandbits(WORD_BITS), refused=True)
    yield from (Access(name=name, address=address, refused=True) for name, address in unmapped.items())


def _write(register: Register, word: int, strobes: int = ALL_BYTES) -> Access:
    return Access(name=register.name, address=register.address, word=word, strobes=strobes)


def _read(register: Register, words: Sequence[int]) -> Access:
    sign = register.signed << (register.bits - 1)
    extended = (((word ^ sign) - sign) % (1 << WORD_BITS) for word in words)
    return Access(name=register.name, address=register.address, allowed=list(dict.fromkeys(extended)))
