"""A datapath on APyTypes arrays, one frame to an element: the peer that benchmark.py measures against."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from apytypes import APyFixedArray, OverflowMode, QuantizationMode
from numpy.typing import NDArray

from phasefix.base.signal_math import Integers
from phasefix.datapath.format import Overflow, Rounding
from phasefix.datapath.graph import Graph, Node, Op

LIMB_BITS = 64  # APyTypes is much slower on words longer than this
_ROUNDING = {
    Rounding.FLOOR: QuantizationMode.TO_NEG,
    Rounding.TOWARD_ZERO: QuantizationMode.TO_ZERO,
    Rounding.HALF_UP: QuantizationMode.TIES_POS,
    Rounding.HALF_EVEN: QuantizationMode.TIES_EVEN,
}


def run(graph: Graph, settings: Mapping[str, float], inputs: Integers) -> Integers:
    """Runs stored integers of `[input, symbol, frame]`, and gives those of `[output, symbol, frame]`."""
    nodes, ports, frames = graph.needed(graph.outputs.values()), graph.named(Op.INPUT), inputs.shape[2]
    tables = {node: np.array(node.table) for node in nodes if node.op is Op.LOOKUP}
    values: dict[Node, Any] = {}
    for node in nodes:
        if node.op in (Op.CONSTANT, Op.SETTING, Op.STATE):
            value = settings[node.name] if node.op is Op.SETTING else node.value
            values[node] = _array(
                node, np.full(frames, node.format.quantise(value) if node.format else node.low)
            )
    computed = [node for node in nodes if node.args]
    outputs = np.empty((len(graph.outputs), *inputs.shape[1:]), np.int64)
    for symbol in range(inputs.shape[1]):
        values |= {
            node: _array(node, raw) for node, raw in zip(ports.values(), inputs[:, symbol], strict=True)
        }
        for node in computed:
            if node.op is Op.LOOKUP:
                address = values[node.args[0]].to_bits(True).astype(np.intp) & (len(node.table) - 1)
                values[node] = _array(node, tables[node][address])
            else:
                values[node] = _apply(node, *(values[arg] for arg in node.operands()))
        for row, node in zip(outputs[:, symbol], graph.outputs.values(), strict=True):
            row[:] = values[node].to_bits(True)
            row <<= LIMB_BITS - values[node].bits  # and back, to extend the sign
            row >>= LIMB_BITS - values[node].bits
        values |= {state: values[value] for state, value in graph.next_state.items()}
    return outputs


def _bits(node: Node) -> int:
    """Gives a node's length as a signed word, since APyTypes has no unsigned ones."""
    return node.word_bits + (not node.signed)


def _array(node: Node, raw: NDArray[Any]) -> APyFixedArray:
    return APyFixedArray(raw.astype(np.int64, copy=False), bits=_bits(node), frac_bits=node.frac_bits)


def _apply(node: Node, *args: APyFixedArray) -> APyFixedArray:
    match node.op:
        case Op.ADD:
            result = args[0] + args[1]
        case Op.SUBTRACT:
            result = args[0] - args[1]
        case Op.MULTIPLY:
            result = args[0] * args[1]
        case Op.LESS:
            result = _array(node, args[0] < args[1])
        case Op.SELECT:  # there is no `where`, and arithmetic is faster than a trip through numpy
            result = args[2] + args[0] * (args[1] - args[2])
        case Op.SHIFT:
            result = args[0] << (node.args[0].frac_bits - node.frac_bits)
        case Op.QUANTISE:
            result = _quantise(node, args[0])
        case _:
            result = args[0]
    # Casts are slow, so spare bits are dropped only when they threaten to spill into a second limb.
    spare = result.bits > LIMB_BITS - 8 and result.bits > _bits(node)
    return result.cast(bits=_bits(node), frac_bits=node.frac_bits) if spare else result


def _quantise(node: Node, value: APyFixedArray) -> APyFixedArray:
    fmt, (low, high) = node.declared, node.rounded_span
    overflows = low < fmt.min_raw or high > fmt.max_raw
    saturates = overflows and fmt.overflow is Overflow.SATURATE
    result = value.cast(
        bits=fmt.word_bits + (not fmt.signed),
        frac_bits=fmt.frac_bits,
        quantization=_ROUNDING[fmt.rounding],
        overflow=OverflowMode.SAT if saturates else OverflowMode.WRAP,
    )
    if fmt.signed or not overflows or (saturates and low >= 0):
        return result
    raw = np.asarray(result.to_bits(True))
    return _array(node, np.where(raw > fmt.max_raw, 0, raw) if saturates else raw & fmt.max_raw)
