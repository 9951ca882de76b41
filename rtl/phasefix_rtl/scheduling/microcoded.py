"""Schedules jobs on units that keep their operands in small RAMs.

A *bus* is a register that shows one value in each cycle. Each unit has one for its own results, and a few
more carry the values of the other logic. A *port* gives a unit one factor in each cycle. It can take one
value from any bus in each cycle, and keep it for later. A set of cycles is an integer with a bit for each.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

from phasefix.datapath.graph import Graph, Node, Op
from phasefix_rtl.scheduling.jobs import Job, find_jobs
from phasefix_rtl.scheduling.products import DSP_BITS, Term, signed_bits
from phasefix_rtl.scheduling.timing import GATE, Slot, first_gap, first_readable, place_in_turn

FIRST_CYCLE = 2  # the microcode takes this long to start
ACCUMULATE_DELAY, QUANTISE_DELAY = 2, 3  # from the cycle in which a term is read
BUS_MUX_LEVELS = 1.5
UNITS_FOR_EACH_BUS = 3  # that carries the other logic's values
RARE = 4  # products of one shape
BITS_WORTH_A_CYCLE = 12  # of new multiplexer inputs, when a job chooses its unit


@dataclass(eq=False)
class Bus:
    shown: dict[int, Node] = field(default_factory=dict)  # by cycle; it is loaded in the cycle before
    busy: int = 0
    showing: dict[Node, int] = field(default_factory=dict)

    def show(self, value: Node, cycle: int) -> None:
        self.shown[cycle], self.busy = value, self.busy | 1 << cycle
        self.showing[value] = self.showing.get(value, 0) | 1 << cycle


@dataclass(eq=False)
class Port:
    taken: dict[int, Bus] = field(default_factory=dict)  # by cycle
    reads: dict[int, int] = field(
        default_factory=dict
    )  # for each cycle, the one in which its value was taken
    busy: int = 0
    holding: dict[Node, int] = field(default_factory=dict)  # the cycles in which each value was taken
    buses: dict[Bus, None] = field(default_factory=dict)  # that it takes from
    bits: int = 0


@dataclass(eq=False)
class Unit:
    """Describes a multiplier, an accumulator and a quantiser. It reads one term in each cycle."""

    wide: Port = field(default_factory=Port)
    narrow: Port = field(default_factory=Port)
    bus: Bus = field(default_factory=Bus)
    jobs: dict[Job, int] = field(default_factory=dict)  # with the cycle in which each is quantised
    terms: dict[int, Term] = field(default_factory=dict)  # by cycle
    busy: int = 0


@dataclass(frozen=True)
class MicrocodedSchedule:
    slots: dict[Node, Slot]  # in the graph's order
    units: list[Unit]
    buses: list[Bus]  # those of the other logic
    cycles: int  # per symbol; also the latency

    @property
    def multipliers(self) -> int:
        results = {job.result for unit in self.units for job in unit.jobs}
        return len(self.units) + sum(node.op is Op.MULTIPLY and node not in results for node in self.slots)


def microcoded(graph: Graph, nodes: Sequence[Node], multipliers: int, logic_depth: int) -> MicrocodedSchedule:
    own = _own_products(nodes, multipliers // 3)
    jobs, nodes = find_jobs(graph, nodes, own)
    units = [Unit() for _ in range(multipliers - len(own))]
    planner = _Planner(units, logic_depth)
    work = {node: (len(job.terms) + QUANTISE_DELAY, [*_inputs(job)]) for node, job in jobs.items()}
    cycles = place_in_turn(nodes, work, lambda node: planner.assign(jobs[node]), planner.slots, logic_depth)
    slots = {node: planner.slots[node] for node in nodes}
    used = [unit for unit in units if unit.jobs], [bus for bus in planner.buses if bus.shown]
    return MicrocodedSchedule(slots, *used, cycles)


def _own_products(nodes: Sequence[Node], most: int) -> set[Node]:
    """Picks up to `most` products to have multipliers of their own, on which they take fewer clocks.

    They are the short ones of a rare shape, such as a reciprocal's interpolation, which others wait for.
    """
    shapes = {node: tuple(map(signed_bits, node.args)) for node in nodes if node.op is Op.MULTIPLY}
    alike = Counter(shapes.values())
    rare = [node for node, shape in shapes.items() if alike[shape] <= RARE and max(shape) <= DSP_BITS]
    return set(sorted(rare, key=lambda node: math.prod(shapes[node]))[:most])


def _inputs(job: Job) -> Iterator[Node]:
    for term in job.terms:
        yield from (term.wide, term.narrow, *(term.condition or ())[:1])


@dataclass(frozen=True)
class _Move:
    """Takes a value from a bus into a port."""

    value: Node
    bus: Bus
    port: Port
    cycle: int


class _Planner:
    def __init__(self, units: list[Unit], logic_depth: int) -> None:
        self.units, self.logic_depth = units, logic_depth
        self.buses = [Bus() for _ in range(len(units) // UNITS_FOR_EACH_BUS + 2)]
        self.slots: dict[Node, Slot] = {}
        self.home: dict[Node, Bus] = {}  # each value has one bus
        self.first_shown: dict[Node, int] = {}  # of the units' results

    def assign(self, job: Job) -> Slot:
        """Gives a job to the unit that can start it soonest, unless another needs far less new wiring."""
        terms = sorted(job.terms, key=self.readable)
        terms.append(terms.pop(max(n for n, term in enumerate(terms) if not term.negated)))  # as a unit needs
        earliest = max(self.readable(term) - index for index, term in enumerate(terms))
        gaps = {unit: first_gap(unit.busy, earliest, len(terms)) for unit in self.units}
        offers: list[tuple[float, int, Unit, list[_Move]]] = []
        for unit in sorted(gaps, key=gaps.__getitem__):
            limit = min((offer[0] for offer in offers), default=math.inf)
            for start in count(gaps[unit]):
                if start >= limit:
                    break
                if (
                    first_gap(unit.busy, start, len(terms)) == start
                    and (moves := self.moves(unit, terms, start)) is not None
                ):
                    offers.append((start + _new_bits(moves) / BITS_WORTH_A_CYCLE, start, unit, moves))
                    break
        _, start, unit, moves = min(offers, key=lambda offer: offer[0])
        self.commit(unit, terms, start, moves)
        unit.jobs[job] = ready = start + len(terms) - 1 + QUANTISE_DELAY
        if not job.is_short:
            return Slot(start, ready, GATE)
        self.home[job.result], self.first_shown[job.result] = unit.bus, ready + 1
        return Slot(start, ready, self.logic_depth)

    def available(self, value: Node) -> int:
        """Gives the first cycle in which a bus can show a value."""
        if value in self.first_shown:
            return self.first_shown[value]
        loaded = (
            0
            if value.op is Op.CONSTANT
            else first_readable(self.slots[value], BUS_MUX_LEVELS, self.logic_depth)
        )
        return max(loaded, FIRST_CYCLE) + 1

    def readable(self, term: Term) -> int:
        flag = term.condition and self.slots.get(term.condition[0])
        return max(self.available(term.wide), self.available(term.narrow), flag.registered if flag else 0)

    def moves(self, unit: Unit, terms: list[Term], start: int) -> list[_Move] | None:
        """Finds the moves that bring a job's factors to a unit in time, or None if there are none."""
        moves: list[_Move] = []
        for cycle, term in enumerate(terms, start):
            for port, value in ((unit.wide, term.wide), (unit.narrow, term.narrow)):
                in_time = (2 << cycle) - (1 << self.available(value))
                if port.holding.get(value, 0) & in_time or any(
                    x.value is value and x.port is port for x in moves
                ):
                    continue
                if not (move := self.latest_move(value, port, in_time & ~port.busy, moves)):
                    return None
                moves.append(move)
        return moves

    def latest_move(self, value: Node, port: Port, cycles: int, planned: list[_Move]) -> _Move | None:
        """Finds a move in one of `cycles`. It is best if the bus shows the value then anyway."""
        cycles &= ~sum(1 << move.cycle for move in planned if move.port is port)
        home = self.home.get(value) or next((move.bus for move in planned if move.value is value), None)
        for bus in (
            [home] if home else sorted(self.buses, key=lambda bus: (bus not in port.buses, len(bus.shown)))
        ):
            others = sum({1 << move.cycle for move in planned if move.bus is bus and move.value is not value})
            if free := cycles & bus.showing.get(value, 0) or cycles & ~bus.busy & ~others:
                return _Move(value, bus, port, free.bit_length() - 1)
        return None

    def commit(self, unit: Unit, terms: list[Term], start: int, moves: list[_Move]) -> None:
        for move in moves:
            value, port, self.home[move.value] = move.value, move.port, move.bus
            move.bus.show(value, move.cycle)
            port.taken[move.cycle], port.buses[move.bus] = move.bus, None
            port.holding[value] = port.holding.get(value, 0) | 1 << move.cycle
            port.busy, port.bits = port.busy | 1 << move.cycle, max(port.bits, signed_bits(value))
        for cycle, term in enumerate(terms, start):
            unit.terms[cycle], unit.busy = term, unit.busy | 1 << cycle
            for port, value in ((unit.wide, term.wide), (unit.narrow, term.narrow)):
                port.reads[cycle] = (port.holding[value] % (2 << cycle)).bit_length() - 1


def _new_bits(moves: list[_Move]) -> int:
    """Counts the multiplexer inputs that these moves add, with wider ports and with new buses to them."""
    added = 0
    for port in {move.port for move in moves}:
        own = [move for move in moves if move.port is port]
        bits = max(port.bits, *(signed_bits(move.value) for move in own))
        added += bits * len({*port.buses, *(move.bus for move in own)}) - port.bits * len(port.buses)
    return added


def addresses(lifetimes: dict[int, int]) -> dict[int, int]:
    """Gives an address to each word that is read after the cycle in which it is written, by that cycle."""
    free_from, given = list[int](), {}
    for written, last_read in sorted(lifetimes.items()):
        if last_read > written:
            given[written] = next(
                (n for n, cycle in enumerate(free_from) if cycle <= written), len(free_from)
            )
            free_from[given[written] : given[written] + 1] = [last_read]
    return given


def port_addresses(port: Port) -> dict[int, int]:
    return addresses({taken: cycle for cycle, taken in sorted(port.reads.items())})


def result_addresses(unit: Unit) -> dict[int, int]:
    """Gives the addresses of a unit's results that its bus shows later than at once."""
    last_loads = {value: cycles.bit_length() - 2 for value, cycles in unit.bus.showing.items()}
    return addresses({cycle: last_loads.get(job.result, 0) for job, cycle in unit.jobs.items()})
