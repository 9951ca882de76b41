"""A reader's memory does not grow with its file. Allocations are counted, so this is exact on any machine."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from phasefix import open_capture
from support.capture_files import WRITERS, Saved


def memory_file(arrays):
    Path("lab.mem").write_text("@0\n" + "f9c f3a 1 // a sample\n" * len(arrays["rx"]))
    return Saved("lab.mem", {"rx": "0:1"}, {"radix": "hex", "word_bits": 12, "valid": "2"})


@pytest.mark.parametrize("writer", ["iq-tar", "wav", "hdf5", "mat-v4", "sigmf-collection", "memory"])
def test_memory_does_not_grow(monkeypatch, writer):
    monkeypatch.setattr("phasefix.captures.readers.stored.COPY_BYTES", 1 << 12)
    monkeypatch.setattr("phasefix.storage.delimited.source.CHUNK_CHARACTERS", 1 << 11)
    peaks = []
    for count in (1000, 1000, 10_000):  # the first warms the caches
        saved = WRITERS.get(writer, memory_file)({"rx": np.full(count, 1j)})
        tracemalloc.start()
        recording = saved.read(open_capture)
        for start in range(0, count, 200):
            recording.read(start, start + 200)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        del recording  # which closes its file
    assert peaks[2] < peaks[1] + 10_000 * 4  # a quarter of the array
