"""SigMF metadata that describes a raw file, and recordings that are used together."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from phasefix import PhasefixError, load_capture

SAMPLES = (np.arange(1, 41) * (1 - 2j)).astype("<c8")


def recording(stem, dataset=None, header=b"", **about):
    Path(dataset or f"{stem}.sigmf-data").write_bytes(header + SAMPLES.tobytes())
    about = {"datatype": "cf32_le", "version": "1.2.0"} | about | ({"dataset": dataset} if dataset else {})
    segment = {"core:sample_start": 0, "core:header_bytes": len(header)}
    document = {"global": {f"core:{key}": value for key, value in about.items()}, "captures": [segment]}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("stem", "dataset", "options"),
    [
        ("lab", "lab.cf32", {}),
        ("notes", "lab.bin", {}),
        ("lab", "lab.ci16", {}),
        ("lab", "lab.bin", {"datatype": "cf32"}),
    ],
)
def test_a_raw_file_is_read_through_the_metadata_that_names_it(stem, dataset, options):
    recording(stem, dataset, header=b"H" * 16)
    assert load_capture(dataset, **options).rx.tolist() == SAMPLES.tolist()


def test_so_is_one_that_holds_another_array():
    recording("tx", "tx.cf32", header=b"H" * 16)
    np.save("rx.npy", SAMPLES)
    assert load_capture("rx.npy", {"sent": "tx.cf32"}).sent.tolist() == SAMPLES.tolist()


def test_metadata_of_other_files_is_passed_over():
    recording("lab", header=b"H" * 16)
    Path("broken.sigmf-meta").write_text("{")
    Path("lab.cf32").write_bytes(SAMPLES.tobytes())
    assert load_capture("lab.cf32").rx.tolist() == SAMPLES.tolist()


def test_metadata_that_is_damaged_or_contradicted_is_refused():
    recording("lab", "lab.bin")
    with pytest.raises(PhasefixError, match=r"lab\.sigmf-meta describes it as cf32_le"):
        load_capture("lab.bin", datatype="ci16_le")
    Path("lab.sigmf-meta").write_text("{")
    with pytest.raises(PhasefixError, match=r"lab\.sigmf-meta may describe it"):
        load_capture("lab.bin", datatype="cf32")


@pytest.mark.parametrize("in_archive", [True, False])
def test_recordings_of_different_sample_rates_are_not_joined(in_archive):
    def opened(sent_hz):
        for stem, rate_hz in (("rx", 25e6), ("sent", sent_hz), ("unused", 1e3)):
            recording(stem, sample_rate=rate_hz)
        with tarfile.open("lab.sigmf", "w") as archive:
            for path in Path().glob("*.sigmf-*"):
                archive.add(path)
        return load_capture("lab.sigmf") if in_archive else load_capture("rx", {"sent": "sent.sigmf-meta"})

    assert len(opened(25e6)) == 40
    with pytest.raises(PhasefixError, match="25000000 Hz in `rx`, and 50000000 Hz in `sent`"):
        opened(50e6)
