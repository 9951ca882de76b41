"""The compiled readings as a receiver sees a core: beats in and out by port name."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasefix.base.signal_math import Reals, Samples
from phasefix.datapath.format import Format
from phasefix.datapath.graph import Graph, Op
from phasefix.datapath.recorder import Datapath
from phasefix.engines.lanes import Lanes
from phasefix.engines.ranges import Range, merge

Signals = Mapping[str, Reals]  # values at each beat, by port


class Runner:
    """Runs copies of a core, with its ports given by name.

    Arrays are `[lane, beat]`. With `recording`, it keeps what the ports were given.
    """

    def __init__(
        self, graph: Graph, settings: Mapping[str, float], exact: bool, recording: bool = False
    ) -> None:
        self._graph, self.settings, self._exact, self._recording = graph, settings, exact, recording
        self._ports = {name: row for row, name in enumerate(graph.named(Op.INPUT))}
        self._lanes: Lanes | None = None
        self._lane_count = 0
        self._early = 0  # outputs still to come from before the first beat
        self._ranges: tuple[Range, ...] = ()
        self._words: dict[str, Lanes] = {}
        self._recorded: list[list[Reals]] = []

    def reset(self, lanes: int) -> None:
        """Starts again, with this many copies of the core."""
        self._ranges, self._words, self._lane_count = self.ranges(), {}, lanes
        self._lanes = Lanes(
            self._graph, self.settings, list(self._graph.outputs.values()), lanes, self._exact
        )
        self._early = self._graph.look_ahead
        if self._recording:
            self._recorded.append([])

    def __call__(self, ports: Mapping[str, ArrayLike], more: bool = False) -> Signals:
        """Feeds beats to the core, and gives its outputs.

        A complex array feeds `_re` and `_im`. A port that is left out is zero; a spare array is ignored. A
        core that looks ahead gives its outputs late. It is flushed with zeros, unless `more` will follow.
        """
        assert self._lanes, "reset() comes first"
        shape = np.broadcast_shapes((self._lane_count, 1), *map(np.shape, ports.values()))
        inputs = np.zeros(
            (len(self._ports), shape[1] + self._graph.look_ahead * (not more), self._lane_count)
        )
        given = inputs[:, : shape[1]]
        for name, values in ports.items():
            for port, part in _real_parts(name, np.asarray(values)).items():
                if port in self._ports:
                    given[self._ports[port]].T[:] = part
        if self._recording:
            self._recorded[-1].append(given)
        outputs = self._lanes.run(inputs)[:, self._early :].mT
        self._early = max(self._early - inputs.shape[1], 0)
        return dict(zip(self._graph.outputs, outputs, strict=True))

    def outside(self, quantiser: str, samples: Samples) -> Samples:
        """Quantises `samples[lane, ...]` to a word outside the core, if the tracker has that word."""
        if self._exact or quantiser not in self._graph.outside:
            return samples
        if quantiser not in self._words:
            word = _lone_word(quantiser, self._graph.outside[quantiser])
            self._words[quantiser] = Lanes(word, {}, list(word.outputs.values()), self._lane_count)
        parts = np.ascontiguousarray(samples).reshape(self._lane_count, -1).view(np.float64)
        fitted = self._words[quantiser].run(parts.T[None])[0].T
        return np.ascontiguousarray(fitted).view(np.complex128).reshape(samples.shape)

    def ranges(self) -> tuple[Range, ...]:
        """Gives each quantiser's range over all resets."""
        running = [*self._words.values(), *([self._lanes] if self._lanes else [])]
        return merge([*self._ranges, *(seen for lanes in running for seen in lanes.ranges())])

    def recorded(self) -> Reals:
        """Gives the beats since the last call as `[input, beat]`, with the inputs in the graph's order.

        One lane's beats come after another's.
        """
        resets = [np.concatenate(calls, axis=1).mT for calls in self._recorded if calls]
        self._recorded = [[]]
        return np.hstack(
            [np.zeros((len(self._ports), 0)), *(beats.reshape(len(beats), -1) for beats in resets)]
        )


def complex_signal(signals: Signals, name: str) -> Samples:
    samples = np.empty_like(signals[f"{name}_re"], complex)
    samples.real, samples.imag = signals[f"{name}_re"], signals[f"{name}_im"]
    return samples


def port_names(name: str, count: int) -> list[str]:
    """Names the real ports of a vector of complex ones: `rx_0_re`, `rx_0_im`, `rx_1_re` and so on."""
    return [f"{name}_{index}_{part}" for index in range(count) for part in ("re", "im")]


def _real_parts(name: str, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    return (
        {f"{name}_re": values.real, f"{name}_im": values.imag} if np.iscomplexobj(values) else {name: values}
    )


@lru_cache(64)
def _lone_word(name: str, fmt: Format) -> Graph:
    datapath = Datapath({name: fmt})
    datapath.output(name, datapath.input(name, datapath.q[name]))
    return datapath.finish()
