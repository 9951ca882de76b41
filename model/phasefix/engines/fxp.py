"""The fxpmath reading: slow, and the definition of what every other fixed reading must give."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from fxpmath import Fxp

from phasefix.datapath.format import Format, Rounding, exact_value
from phasefix.datapath.graph import MEMORIES, MEMORY_OPS, Graph, Node, Op

_ROUNDING = {
    Rounding.FLOOR: "floor",
    Rounding.TOWARD_ZERO: "trunc",
    Rounding.HALF_UP: "nearest_posinf",
    Rounding.HALF_EVEN: "around",
}
_FLOAT_BITS = 52


def evaluate(
    graph: Graph, settings: Mapping[str, float], inputs: Iterable[Iterable[float]]
) -> Iterator[dict[Node, Fxp]]:
    """Yields the value of every node, for each symbol of `inputs[symbol][input]`.

    The value of a line or an array is its word 0.
    """
    nodes = graph.needed(graph.outputs.values())
    stored = {node: deque([quantise(node.value, node.declared)] * node.delay) for node in graph.next_state}
    held = {node: quantise(settings[name], node.declared) for name, node in graph.named(Op.SETTING).items()}
    held |= {node: word(node, node.low) for node in nodes if node.op is Op.CONSTANT}
    memories = {node: [word(node, 0)] * node.words for node in nodes if node.op in MEMORIES}
    ports = graph.named(Op.INPUT).values()
    values: dict[Node, Fxp] = {}
    for symbol, samples in enumerate(inputs):
        values = held | {node: x for node, x in values.items() if node.slow and symbol % node.slow.period}
        values |= {node: quantise(float(x), node.declared) for node, x in zip(ports, samples, strict=True)}
        values |= {state: words.popleft() for state, words in stored.items()}
        for node in nodes:
            if node not in values:
                args = [values[arg] for arg in node.operands()]
                is_access = node.op in MEMORY_OPS
                values[node] = _access(node, memories, *args) if is_access else _apply(node, *args)
        yield values
        for state, value in graph.next_state.items():
            stored[state].append(values[value])


def word(node: Node, raw: object) -> Fxp:
    """Gives stored integers as a signed Fxp, since fxpmath clips an unsigned difference at zero."""
    return Fxp(raw, True, node.word_bits + (not node.signed), node.frac_bits, raw=True)


def declared_word(node: Node, raw: object) -> Fxp:
    """Gives stored integers as an Fxp of the node's own format."""
    fmt = node.format
    return Fxp(raw, fmt.signed, fmt.word_bits, fmt.frac_bits, raw=True) if fmt else word(node, raw)


def quantise(value: Fxp | float, fmt: Format) -> Fxp:
    if not isinstance(value, Fxp):
        value = float(value)
        wide = abs(value) >= fmt.lsb * 2.0**_FLOAT_BITS
    else:
        wide = value.n_word + max(fmt.frac_bits - value.n_frac, 0) > _FLOAT_BITS
    if wide:  # fxpmath rounds through float64, which would lose the low bits
        raw = fmt.quantise(exact_value(int(value.val), value.n_frac) if isinstance(value, Fxp) else value)
    else:
        real = int(value.val) * 2.0**-value.n_frac if isinstance(value, Fxp) else value
        modes = {"rounding": _ROUNDING[fmt.rounding], "overflow": str(fmt.overflow)}
        raw = int(Fxp(real, fmt.signed, fmt.word_bits, fmt.frac_bits, **modes).val)
    return Fxp(raw, True, fmt.word_bits + (not fmt.signed), fmt.frac_bits, raw=True)


def _access(node: Node, memories: dict[Node, list[Fxp]], *args: Fxp) -> Fxp:
    words, raw = memories[node if node.op in MEMORIES else node.args[0]], 0
    match node.op:
        case Op.LINE:
            words[:] = [*args, *words][: node.words]
            raw = words[0].val
        case Op.ARRAY:
            raw = words[0].val
        case Op.READ:
            raw = words[node.table[min(int(args[1].val), len(node.table) - 1)]].val
        case Op.DOT:
            taps = (tap for array in node.args[1:] for tap in memories[array])
            raw = sum(int((tap * words[place]).val) for tap, place in zip(taps, node.table, strict=True))
        case Op.WRITE:
            _, value, index, clears = args
            if clears.val:
                words[:] = [word(node.args[0], 0)] * len(words)
            elif index.val < len(words):
                words[int(index.val)] = value
    return word(node, int(raw))


def _apply(node: Node, *args: Fxp) -> Fxp:
    match node.op:
        case Op.ADD:
            raw = (args[0] + args[1]).val
        case Op.SUBTRACT:
            raw = (args[0] - args[1]).val
        case Op.MULTIPLY:
            raw = (args[0] * args[1]).val
        case Op.LESS:  # Fxp's own `<` compares floats
            raw = (args[0] - args[1]).val < 0
        case Op.SELECT:
            chosen = args[1] if args[0].val else args[2]
            raw = int(chosen.val) << (node.frac_bits - chosen.n_frac)
        case Op.QUANTISE:
            raw = quantise(args[0], node.declared).val
        case Op.LOOKUP:
            raw = node.table[int(args[0].val) % len(node.table)]
        case _:  # SHIFT, IDEAL and SAMPLE keep the bits
            raw = args[0].val
    return word(node, int(raw))
