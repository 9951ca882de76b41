"""The exported C model as a peer of the kernel: one stream, compiled for this processor."""

import ctypes
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from phasefix.base.signal_math import Integers
from phasefix.datapath.graph import Graph
from phasefix_rtl.export.c_model import header_text, source_text

COMPILER = "gcc", "-std=c99", "-O3", "-march=native", "-fPIC", "-fno-semantic-interposition"
DRIVER = """
void run(const top_input *in, top_output *out, int64_t symbols) {
    static top_state state;
    top_reset(&state, &top_default_settings);
    while (symbols--) top_step(&state, in++, out++);
}
"""


class CModel:
    """Runs `[symbol, input]` from reset, and gives `[symbol, output]`."""

    def __init__(self, graph: Graph, settings: Mapping[str, float], folder: Path) -> None:
        (folder / "top_model.h").write_text(header_text(graph, "top"))
        (folder / "top.c").write_text(source_text(graph, "top", settings) + DRIVER)
        for flags in (["-shared", "-o", "top.so"], ["-S"]):
            subprocess.run([*COMPILER, *flags, "top.c"], cwd=folder, check=True)
        self._library, self._outputs = ctypes.CDLL(str(folder / "top.so")), len(graph.outputs)
        self.assembly = (
            (folder / "top.s").read_text().partition("\ntop_step:")[2].partition(".cfi_endproc")[0]
        )

    def __call__(self, words: Integers) -> Integers:
        outputs = np.empty((len(words), self._outputs), np.int64)
        self._library.run(words.ctypes, outputs.ctypes, ctypes.c_int64(len(words)))
        return outputs
