"""What a co-simulation feeds a core, and the model's answer to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phasefix import Design
from phasefix.base.signal_math import Reals
from phasefix.datapath.graph import Graph, Node, Op
from phasefix.engines.lanes import Lanes
from phasefix.families.mimo.link import MAX_TRAINING_SYMBOLS
from phasefix.receiver.link import Link
from phasefix_rtl.buses.layout import Interface, pack
from phasefix_tb.exchange.vectors import Beat, Vectors
from phasefix_tb.stimulus.edge_search import LONG_STRETCH_SYMBOLS, STRETCH_SYMBOLS, edge_case_stretches

DEFAULT_SYMBOLS = 8000
PLAIN_SYMBOLS = 3000  # before any go to edge cases; enough for two whole MIMO frames
LONGEST_TRAINING = MAX_TRAINING_SYMBOLS  # a link cannot make less of a frame than its training
MOST_EDGE_CASES = 256  # stretches; the search holds all that it tries in memory
LONG_EDGE_CASES = 3


@dataclass(frozen=True)
class Segment:
    """Holds symbols that have the same settings. They follow a reset, or else the segment before."""

    settings: Mapping[str, float]
    inputs: Reals  # [input, symbol], in the graph's order
    resets: bool = True


def default_symbols(design: Design) -> int:
    """Gives the length of a co-simulation. Exercises and long edge cases come on top of the rest."""
    exercises = sum(exercise.symbols for exercise in design.family.exercises(design.link))
    return DEFAULT_SYMBOLS + exercises + _most_long_edge_cases(design.graph) * LONG_STRETCH_SYMBOLS


def _most_long_edge_cases(graph: Graph) -> int:
    """Only a core that has a delay line which outlasts a short edge case needs any."""
    return LONG_EDGE_CASES * any(state.delay > STRETCH_SYMBOLS for state in graph.named(Op.STATE).values())


def stress_segments(design: Design, symbols: int, snr_db: float | None, seed: int) -> list[Segment]:
    """Makes `symbols` of stimulus: the link, with zero, full-scale and random input, and then edge cases.

    A family's exercises come before the edge cases, as far as there is room.
    """
    exercises, bench_link = [], design.family.bench_link(design.link)
    for number, (there, length, changes, own_snr_db) in enumerate(design.family.exercises(design.link)):
        if symbols - length >= PLAIN_SYMBOLS:
            symbols, there_snr_db = symbols - length, snr_db if own_snr_db is None else own_snr_db
            segment = _link_segment(design, there, length, there_snr_db, seed + 2 + number)
            exercises.append(replace(segment, settings={**segment.settings, **changes}))
    room = max(symbols - DEFAULT_SYMBOLS, 0) // LONG_STRETCH_SYMBOLS
    long_cases = min(room, _most_long_edge_cases(design.graph))
    symbols -= long_cases * LONG_STRETCH_SYMBOLS
    edge_cases = min(max(symbols - PLAIN_SYMBOLS, 0) // STRETCH_SYMBOLS, MOST_EDGE_CASES)
    symbols -= edge_cases * STRETCH_SYMBOLS
    rng, short = np.random.default_rng(seed), symbols // 20
    ports, settings = (list(design.graph.named(op).values()) for op in (Op.INPUT, Op.SETTING))
    link = _link_segment(design, bench_link, symbols - 6 * short, snr_db, seed)
    zeros = np.zeros((len(ports), short))

    def named(values: Reals) -> dict[str, float]:
        return {node.name: float(value) for node, value in zip(settings, values.ravel(), strict=True)}

    segments = [
        Segment(named(np.zeros(len(settings))), zeros),
        Segment(link.settings, np.hstack([link.inputs, _full_scale(ports, short, rng), zeros])),
        Segment(named(np.array([n.high * n.declared.lsb for n in settings])), _full_scale(ports, short, rng)),
        Segment(named(uniform(settings, 1, rng)), uniform(ports, short, rng)),
        _link_segment(design, bench_link, short, snr_db, seed + 1),
        *exercises,
    ]
    found = edge_case_stretches(design.graph, link.settings, edge_cases, rng, long_cases)
    segments += (Segment(*stretch) for stretch in found)
    if design.hardware.control:  # whose settings can change in mid-stream
        segments[3:5] = [replace(segment, resets=False) for segment in segments[3:5]]
    return [segment for segment in segments if segment.inputs.size]


def _link_segment(design: Design, link: Link, symbols: int, snr_db: float | None, seed: int) -> Segment:
    """Gives the first `symbols` beats of a link's frames, one frame after another."""
    core, frames = design.tuned(snr_db), range(symbols // design.frame_beats + 1)
    core = replace(core, link=link, settings=design.settings(core.snr_db, link))
    length = min(design.frame_beats, symbols + LONGEST_TRAINING)
    beats = np.concatenate(list(design.family.beats(core, seed, frames, length)), axis=1)
    return Segment(core.settings, beats.mT.reshape(len(beats), -1)[:, :symbols])


def uniform(ports: Sequence[Node], count: int, rng: np.random.Generator) -> Reals:
    return np.array([rng.integers(n.low, n.high, count, endpoint=True) * n.declared.lsb for n in ports])


def _full_scale(ports: Sequence[Node], count: int, rng: np.random.Generator) -> Reals:
    return np.array([rng.choice([n.low, n.high], count) * n.declared.lsb for n in ports])


def compared_nodes(graph: Graph) -> list[Node]:
    """Lists the nodes that go into the vectors.

    The inputs are taken from the model's own ports, so that both sides see the same words.
    """
    next_states = [graph.next_state[state] for state in graph.named(Op.STATE).values()]
    return [*graph.named(Op.INPUT).values(), *graph.outputs.values(), *next_states]


def packed_settings(graph: Graph, settings: Mapping[str, float]) -> int:
    raws = (node.declared.quantise(settings[name]) for name, node in graph.named(Op.SETTING).items())
    return pack(Interface.of(graph).settings, raws)


def model_vectors(graph: Graph, segments: Sequence[Segment]) -> Vectors:
    starts = [index for index, segment in enumerate(segments) if segment.resets or not index]
    runs = (segments[start:stop] for start, stop in pairwise([*starts, len(segments)]))
    return Vectors(Interface.of(graph), [beat for run in runs for beat in _beats_from_reset(graph, run)])


def _beats_from_reset(graph: Graph, segments: Sequence[Segment]) -> Iterator[Beat]:
    interface, lanes = Interface.of(graph), Lanes(graph, segments[0].settings, compared_nodes(graph))
    buses, parts, settings = (interface.inputs, interface.outputs, interface.states), [], list[int]()
    for segment in segments:
        lanes.retune(segment.settings)
        flushed = np.pad(segment.inputs, [(0, 0), (0, graph.look_ahead * (segment is segments[-1]))])
        parts.append(lanes.run_raw(flushed[:, :, None])[:, :, 0])
        settings += [packed_settings(graph, segment.settings)] * segment.inputs.shape[1]
    inputs, *results = np.split(np.hstack(parts), np.cumsum([len(bus) for bus in buses[:-1]]))
    aligned = inputs[:, : len(settings)], *(part[:, graph.look_ahead :] for part in results)
    for index, symbol in enumerate(zip(*(part.T.tolist() for part in aligned), strict=True)):
        yield Beat(int(index == 0), settings[index], *map(pack, buses, symbol))
