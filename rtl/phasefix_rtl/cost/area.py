"""A core's area on ECP5, estimated from its schedule in milliseconds, and the one figure that ranks cores.

`scripts/calibrate_cost.py` fits LUTS_PER_BIT to synthesis.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import or_

from phasefix import Design
from phasefix.datapath.format import Overflow, Rounding
from phasefix.datapath.graph import MEMORIES, Node, Op
from phasefix_rtl.flows.synthesis import TARGETS
from phasefix_rtl.hdl.core import Core
from phasefix_rtl.hdl.delay_line import is_ram, ram_address_bits
from phasefix_rtl.scheduling.filters import lanes_of
from phasefix_rtl.scheduling.microcoded import MicrocodedSchedule, port_addresses, result_addresses
from phasefix_rtl.scheduling.pipelined import PipelineSchedule
from phasefix_rtl.scheduling.products import DSP_BITS, WIRING, Term, row_bits, row_factor, signed_bits, source
from phasefix_rtl.scheduling.sequential import Schedule
from phasefix_rtl.scheduling.sharing import factor_bits
from phasefix_rtl.scheduling.timing import levels

LUTS_PER_BIT = {
    "carry": 1.85,  # adders, comparators and rounding
    "rows": 2.0,  # partial products that are summed in logic
    "select": 0.2,  # two-way multiplexers and saturation
    "operands": 0.72,  # inputs of the multiplexers ahead of shared multipliers
    "rom": 0.04,  # tables too small for block RAM
    "lut_ram": 0.09,
    "registers": 1.8,  # on the AXI4-Lite bus
}
BRAM_SHAPES = {512: 36, 1024: 18, 2048: 9, 4096: 4, 8192: 2, 16384: 1}  # words, and their bits
MICROCODE_BITS = 50  # of a unit's word, typically
BRAM_WORTH_BITS = 2048  # Yosys takes a block in place of more than this many bits of LUT memory


@dataclass(frozen=True)
class Area:
    """An area is an estimate of the resources that a core takes on a Lattice ECP5.

    The property `cost` combines them in one figure.

    Attributes:
        luts: The number of four-input LUTs.
        dsps: The number of 18 by 18 multipliers.
        brams: The number of 18 kbit block RAMs.
    """

    luts: int
    dsps: int
    brams: int

    @property
    def cost(self) -> int:
        """This is the figure that `optimize` lowers, in LUTs.

        A DSP or a block RAM counts as the same share of the LFE5U-85F's LUTs as it is of that device's DSPs
        or block RAMs.
        """
        capacity = TARGETS["ecp5"].capacity
        return round(capacity["luts"] * sum(count / capacity[name] for name, count in vars(self).items()))


def estimate_area(design: Design) -> Area:
    """Estimates a core's area on ECP5 from its schedule, without running synthesis.

    Args:
        design: The design whose core is estimated.

    Returns:
        The estimated `Area`.

    Example:
        design = phasefix.load_design("xpic-pll")
        print(phasefix_rtl.estimate_area(design).cost, phasefix_rtl.estimate_area(design.with_bits(10)).cost)
    """
    parts = count_parts(Core.of(design))
    luts = sum(parts[kind] * weight for kind, weight in LUTS_PER_BIT.items())
    return Area(round(luts), parts["dsps"], parts["brams"])


def count_parts(core: Core) -> Counter[str]:
    """Counts the bits of each kind in LUTS_PER_BIT, and `dsps` and `brams`."""
    plan, parts = core.schedule, Counter(registers=sum(register.bits for register in core.registers))
    if isinstance(plan, PipelineSchedule):
        nodes = [x for x in plan.slots if x not in plan.unit_of and plan.shared_quantisers.get(x, x) is x]
        nodes += [node for fold in plan.folds for node in _count_shared(fold.plan, parts)]
        for unit in plan.units:
            for terms in unit.lanes():
                _count_shared_multiplier(terms, parts)
            parts["carry"] += (len(unit.lanes()) - 1) * max(node.word_bits for node in unit.jobs)
        for dot in (node for node in nodes if node.op is Op.DOT):
            _count_dot_product(dot, plan.cycles, parts)
        _count_delay_lines(core, plan, parts)
    else:
        nodes = _count_shared(plan, parts)
        for state in core.graph.next_state:
            if is_ram(state.delay - 1, state.word_bits):
                _count_memory("lut_ram", -(-(state.delay - 1) // 16) * 16, state.word_bits, parts)
    for node in nodes:
        _count_operation(node, parts)
    return parts


def _count_operation(node: Node, parts: Counter[str]) -> None:
    match node.op:
        case Op.ADD | Op.SUBTRACT:
            parts["carry"] += max(node.word_bits - max(node.alignment), 0)
        case Op.LESS:
            parts["carry"] += max(arg.word_bits for arg in node.args) * (levels(node) == 1)
        case Op.SELECT:
            parts["select"] += node.word_bits
        case Op.QUANTISE:
            fmt, rounded_bits = node.declared, max(node.args[0].word_bits - node.dropped_bits, 1)
            if node.dropped_bits > 0 and fmt.rounding is not Rounding.FLOOR:
                parts["carry"] += rounded_bits
                parts["select"] += node.dropped_bits // 3 * (fmt.rounding is not Rounding.HALF_UP)
            if node.can_overflow and fmt.overflow is Overflow.SATURATE:
                parts["select"] += node.word_bits + max(rounded_bits - fmt.word_bits, 0) // 2
        case Op.LOOKUP:
            varying = reduce(or_, (word ^ node.table[0] for word in node.table)) % (1 << node.word_bits)
            _count_memory("rom", len(node.table), varying.bit_count(), parts)
        case Op.READ if node.args[0].op is Op.ARRAY:
            _count_array_port(node.args[0], parts)
        case Op.READ if len(node.table) > 1:
            parts["operands"] += len(node.table) * node.word_bits
        case Op.MULTIPLY if (index := row_factor(node)) is not None:
            parts["rows"] += max(len(row_bits(node.args[index])) - 1, 0) * node.args[1 - index].word_bits
        case Op.MULTIPLY:
            signed = any(arg.signed for arg in node.args)
            a, b = (signed_bits(arg) if signed else arg.word_bits for arg in node.args)
            _count_multiplier(a, b, parts)


def _count_multiplier(a_bits: int, b_bits: int, parts: Counter[str]) -> None:
    """Counts the parts of a multiplier.

    Yosys cuts a factor into pieces that fit a DSP. One bit left over is added in logic.
    """
    a_pieces, b_pieces = (max((bits - 2) // DSP_BITS, 0) + 1 for bits in (a_bits, b_bits))
    parts["rows"] += b_bits * (a_bits > a_pieces * DSP_BITS) + a_bits * (b_bits > b_pieces * DSP_BITS)
    parts["dsps"] += a_pieces * b_pieces
    parts["carry"] += (a_pieces * b_pieces - 1) * (a_bits + b_bits - DSP_BITS)


def _count_memory(kind: str, words: int, bits: int, parts: Counter[str]) -> None:
    blocks = min(-(-words // depth) * -(-bits // width) for depth, width in BRAM_SHAPES.items())
    if words * bits > blocks * BRAM_WORTH_BITS:
        parts["brams"] += blocks
    else:
        parts[kind] += words * bits


def _count_shared_multiplier(terms: tuple[Term, ...], parts: Counter[str]) -> None:
    """Counts a shared multiplier, with the multiplexers ahead of it."""
    _count_multiplier(*factor_bits(terms), parts)
    for side in ({source(term.wide) for term in terms}, {source(term.narrow) for term in terms}):
        parts["operands"] += sum(node.word_bits for node in side)


def _count_array_port(array: Node, parts: Counter[str]) -> None:
    """Counts a read port, which has its own copy of the RAM. That is read at once, so it is made of LUTs."""
    parts["lut_ram"] += -(-array.words // 16) * 16 * array.word_bits


def _count_dot_product(dot: Node, cycles: int, parts: Counter[str]) -> None:
    line = dot.args[0]
    for lane in lanes_of(dot, cycles):
        _count_multiplier(signed_bits(lane.array), signed_bits(line), parts)
        _count_array_port(lane.array, parts)
        parts["operands"] += len(lane.places) * line.word_bits * (cycles > 1)
        parts["carry"] += dot.word_bits


def _count_microcoded(plan: MicrocodedSchedule, parts: Counter[str]) -> list[Node]:
    """Gives the nodes that have logic of their own."""
    for bus in plan.buses:
        parts["operands"] += sum(node.word_bits for node in bus.showing if node.op is not Op.CONSTANT)
    for unit in plan.units:
        _count_multiplier(unit.wide.bits, unit.narrow.bits, parts)
        short = [job for job in unit.jobs if job.is_short]
        total_bits = max(job.total.word_bits for job in unit.jobs)
        result_bits = max((job.result.word_bits for job in short), default=0)
        parts["carry"] += total_bits
        parts["operands"] += 2 * total_bits + result_bits * (len({job.dropped_bits for job in short}) + 3)
        files = [(port_addresses(port), port.bits) for port in (unit.wide, unit.narrow)]
        for words, bits in (*files, (result_addresses(unit), result_bits)):
            parts["lut_ram"] += -(-len(set(words.values())) // 16) * 16 * bits
        parts["operands"] += sum(port.bits * (len(port.buses) + 1) for port in (unit.wide, unit.narrow))
        _count_memory("rom", plan.cycles, MICROCODE_BITS, parts)
    results = {job.result for unit in plan.units for job in unit.jobs}
    return [node for node in plan.slots if node not in results]


def _count_shared(plan: Schedule | MicrocodedSchedule, parts: Counter[str]) -> list[Node]:
    """Gives the nodes that have logic of their own."""
    if isinstance(plan, MicrocodedSchedule):
        return _count_microcoded(plan, parts)
    for unit in plan.units:
        _count_shared_multiplier(tuple(term for job in unit.jobs.values() for term in job), parts)
        sum_bits = max(node.word_bits for node in unit.jobs)
        parts["carry"] += sum_bits
        parts["select"] += 2 * sum_bits
    borrowers = {node for node, shared in plan.shared.items() if node is not shared.first}
    return [node for node in plan.slots if node not in plan.unit_of and node not in borrowers]


def _count_delay_lines(core: Core, plan: PipelineSchedule, parts: Counter[str]) -> None:
    graph = core.graph
    reads = [
        (arg, slot.start)
        for node, slot in plan.slots.items()
        if node.op not in WIRING and node not in plan.unit_of
        for arg in node.args
    ]
    for node, unit in plan.unit_of.items():
        reads += [(x, plan.slots[node].start) for term in unit.jobs[node] for x in (term.wide, term.narrow)]
    reads += [(value, plan.store_cycle(state)) for state, value in graph.next_state.items()]
    reads += [(node, plan.last) for node in graph.outputs.values()]
    reads += [(node.args[0], cycle) for fold, cycle in plan.folds.items() for node in fold.samples]
    taps: defaultdict[Node, set[int]] = defaultdict(lambda: {1})
    still = Op.CONSTANT, *MEMORIES, *[Op.SETTING] * (not core.hardware.control)
    for value, cycle in reads:
        node = source(value)
        if node.op not in still and not node.slow:
            taps[node].add(-((plan.slots[node].ready - cycle) // plan.cycles))
    for node, stages in taps.items():
        for near, far in pairwise(sorted(stages)):
            if is_ram(far - near, node.word_bits):
                words = max(1 << ram_address_bits(far - near - 1), 16)
                _count_memory("lut_ram", words, node.word_bits, parts)
