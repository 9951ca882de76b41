"""A bad capture file gets a message that names the cause. It is never misread."""

import json
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays as numpy_arrays

from phasefix import PhasefixError, PhasefixWarning, load_capture, open_capture
from phasefix.captures.capture import MAX_LOADED_VALUES
from support import capture_files
from support.capture_files import WRITERS
from support.captures import qam16_arrays

ARRAYS = {name: array / 4 for name, array in qam16_arrays(70).items()}
RX = ARRAYS["rx"]
FLOAT_WRITERS = [name for name in WRITERS if not re.search(r"c[iu]\d", name)]
EXTENSION = {"name": "packed", "version": "1.0.0", "optional": False}
CHECKSUMMED = ["sigmf-data", "sigmf.gz", "sigmf.xz", "sigmf.zip", "npz", "npz-compressed", "mat-v7-columns"]
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def outcome(saved):
    """The arrays, or None if the file is refused or warned of. Any other exception fails the test."""
    with warnings.catch_warnings(action="error", category=PhasefixWarning):
        try:
            return saved.read(load_capture).arrays()
        except (PhasefixError, PhasefixWarning):
            return None


def is_same(found, clean, within=0):
    return found.keys() == clean.keys() and all(
        found[n].shape == x.shape and np.abs(found[n] - x).max() <= within for n, x in clean.items()
    )


def with_metadata(change):
    capture_files.sigmf({"rx": RX}, "cf32_le")
    document = json.loads(Path("lab.sigmf-meta").read_text())
    change(document)
    Path("lab.sigmf-meta").write_text(json.dumps(document))
    return "lab.sigmf-meta"


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_cut_short_is_refused(writer):
    saved = WRITERS[writer](ARRAYS)
    data = Path(saved.path).read_bytes()
    size = len(data.rstrip(b"\0")) // 8 * 4 + 2
    Path(saved.path).write_bytes(data[: data.index(b".", size) + 3 if writer == "csv" else size])
    cause = "cut short|cut off|line 35: .* is not a number"
    with warnings.catch_warnings(action="error"), pytest.raises((PhasefixError, Warning), match=cause):
        saved.read(load_capture)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("writer", FLOAT_WRITERS)
def test_a_sample_that_is_no_number_is_named(writer, value):
    saved = WRITERS[writer](ARRAYS | {"rx": np.where(np.arange(70) == 41, value, RX)})
    with pytest.raises(PhasefixError, match=rf"capture \S+: `rx` is \({value}\+0j\) at sample 41"):
        saved.read(load_capture)


@pytest.mark.parametrize("writer", ["npz", "mat-v6-rows", "mat-v7.3-rows", "raw-files"])
def test_mismatched_lengths(writer):
    with pytest.raises(PhasefixError, match="`sent` has 69 samples but `rx` has 70"):
        WRITERS[writer](ARRAYS | {"sent": RX[1:]}).read(open_capture)


def test_a_pickle_is_never_run():
    class Trap:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    np.save("lab.npy", np.array([Trap()]))
    with pytest.raises(PhasefixError, match="pickled Python objects"):
        open_capture("lab.npy")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("arrays", "names", "message"),
    [
        (ARRAYS, {"snet": "sent"}, "Did you mean 'sent'"),
        ({"samples": RX}, {"rx": "sample"}, "Did you mean 'samples'"),
        ({"rx": RX}, {"sent": "rx.1"}, "`rx` has no column 1"),
        ({"rx_i": RX.real}, None, "only one part of `rx`"),
        ({"rx_i": RX.real, "rx_q": RX.imag[1:]}, None, r"shape \(70, 1\), and its Q \(69, 1\)"),
        ({"a": RX, "b": RX}, {"rx": "a:b"}, "complex already"),
        ({"rx1": RX, "rx2": RX[1:]}, None, "69 to 70 samples"),
        ({"rx": np.array(["1+2j"])}, None, "must hold numbers"),
    ],
)
def test_names_that_lead_nowhere(arrays, names, message):
    with pytest.raises(PhasefixError, match=message):
        open_capture(capture_files.npz(arrays).path, names)


@pytest.mark.parametrize(("name", "role"), [("corss", "cross"), ("TxI", "sent"), ("Knwon_I", "known")])
def test_a_misspelt_array_warns(name, role):
    with pytest.warns(PhasefixWarning, match=f"`{name}` is not used. Did you mean `{role}`"):
        open_capture(capture_files.npz({"rx": RX, name: RX}).path)


@pytest.mark.parametrize(("writer", "at"), [("npy", 6), ("mat-v6-rows", 125)])
def test_a_newer_format(writer, at):
    saved = WRITERS[writer](ARRAYS)
    data = Path(saved.path).read_bytes()
    Path(saved.path).write_bytes(data[:at] + b"\x04" + data[at + 1 :])
    with pytest.raises(PhasefixError, match=r"(?i)upgrade phasefix"):
        saved.read(open_capture)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["global"].update({"core:version": "2.0.0"}), "SigMF 2.0.0.*Upgrade phasefix"),
        (lambda d: d["global"].pop("core:datatype"), "not valid at global.core:datatype"),
        (lambda d: d["global"].update({"core:datatype": "ci12_le"}), "unknown datatype 'ci12_le'"),
        (lambda d: d["global"].update({"core:datatype": "rf32_le"}), "`rx` is real"),
        (lambda d: d["global"].update({"core:num_channels": 65}), "1 to 64"),
        (lambda d: d["global"].update({"core:dataset": "gone.bin"}), "gone.bin is missing"),
        (
            lambda d: d["global"].update({"core:extensions": [EXTENSION]}),
            "requires the SigMF extension 'packed'",
        ),
        (lambda d: d["global"].update({"core:extensions": {"packed": "v1"}}), "extension 'packed'"),
        (lambda d: d["captures"].append({"core:sample_start": 9, "core:header_bytes": 8}), "headers between"),
    ],
)
def test_bad_sigmf_metadata(change, message):
    with pytest.raises(PhasefixError, match=message):
        open_capture(with_metadata(change))


def test_a_compressed_variable_without_its_checksum_is_refused():
    path = Path(capture_files.mat5({"rx": RX}, do_compression=True).path)
    data = path.read_bytes()
    path.write_bytes(data[:132] + (len(data) - 140).to_bytes(4, "little") + data[136:-4])
    with pytest.raises(PhasefixError, match="has no end"):
        open_capture(path)


def test_a_damaged_hdf5_number_type_is_refused():
    """Its exponent's bias, 1023, is changed. Reading such a dataset can crash the process."""
    path = Path(capture_files.mat73(ARRAYS).path)
    path.write_bytes(path.read_bytes().replace(b"\x34\xff\x03\x00", b"\x34\xff\x13\x00", 1))
    with pytest.raises(PhasefixError, match="no known layout"):
        open_capture(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d["global"].update({"core:extensions": [EXTENSION | {"optional": True}]}),
        lambda d: d["captures"].append(
            {"core:sample_start": 90, "core:frequency": 1e9, "core:header_bytes": 8}
        ),
    ],
    ids=["an optional extension", "a segment past the end"],
)
@pytest.mark.filterwarnings("error")
def test_what_sigmf_lets_a_reader_ignore(change):
    np.testing.assert_allclose(load_capture(with_metadata(change)).rx, RX, atol=1e-7)


def test_an_annotation_past_the_end_warns():
    path = with_metadata(
        lambda d: d["annotations"].append({"core:sample_start": 60, "core:sample_count": 20})
    )
    with pytest.warns(
        PhasefixWarning, match="may be cut short: it has 70 samples, and its annotations describe 80"
    ):
        assert len(open_capture(path)) == 70


def test_a_gap_in_a_recording_warns():
    path = with_metadata(lambda d: d["captures"].append({"core:sample_start": 30, "core:global_index": 99}))
    with pytest.warns(PhasefixWarning, match="gap or a retuning at sample 30"):
        open_capture(path)


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("lab.iq", b"1234", {}, "--datatype ci16_le"),
        ("lab.cf32", b"", {}, "is empty"),
        ("lab.csv", b"1,2\n3,4\n", {"datatype": "ci8"}, "describes itself"),
        ("lab.csv", b"I,I,Q\n1,2,3\n3,4,5\n", {}, "two columns are called `I`"),
        ("lab.csv", b"I,Q\n0.25,0", {}, "one row under its header"),
        ("lab.mat", b"# Created by Octave 9.2.0\n# name: rx\n", {}, "option -v7"),
    ],
)
def test_files_that_are_something_else(name, data, options, message):
    Path(name).write_bytes(data)
    with pytest.raises(PhasefixError, match=message):
        open_capture(name, **options)


def test_limits_refuse_before_anything_is_read():
    with Path("huge.cf32").open("wb") as file:  # sparse
        file.truncate(8 * (MAX_LOADED_VALUES + 1))
        with pytest.raises(PhasefixError, match=r"268,435,456 values in memory\. Use open_capture"):
            load_capture("huge.cf32")
        assert len(open_capture("huge.cf32")) == 2**28 + 1
        file.truncate(2**40 + 8)
    with pytest.raises(PhasefixError, match="limit of 1 TiB"):
        open_capture("huge.cf32")
    Path("huge.cf32").unlink()


@pytest.mark.parametrize("writer", WRITERS)
@settings(seeded, max_examples=10)
@given(st.data())
def test_any_samples_read_back(writer, data):
    shape = data.draw(st.integers(65, 80)), data.draw(st.integers(1, 4)), 2
    parts = st.floats(-0.99, 0.99)
    arrays = {
        name: data.draw(numpy_arrays(float, shape, elements=parts)) @ [1, 1j] for name in ("rx", "sent")
    }
    arrays["rx"][0] = 0.5j  # text with no imaginary part at all is real
    saved = WRITERS[writer](arrays)
    for name, array in saved.read(load_capture).arrays().items():
        assert np.abs((array.reshape(shape[:2]) - arrays[name]).view(float)).max() <= saved.error


@pytest.mark.parametrize("writer", WRITERS)
def test_no_cut_and_no_changed_byte_gives_a_traceback_or_a_misreading(writer):
    saved = WRITERS[writer](ARRAYS)
    path, clean = Path(saved.path), outcome(saved)
    data = path.read_bytes()
    places = st.integers(0, len(data) - 1) | st.integers(0, min(len(data), 400) - 1)  # headers come first

    @settings(seeded, max_examples=30)
    @given(places)
    def cut(size):
        path.write_bytes(data[:size])
        if found := outcome(saved):
            has_no_length = writer.startswith(("raw", "csv"))
            count = len(found["rx"]) if has_no_length else None
            within = 1e-6 * writer.startswith("csv")  # a last number may lose digits after its sixth
            # A MATLAB file that ends between two variables is a whole file.
            kept = found if writer.startswith(("mat-v4", "mat-v6", "mat-v7-")) else clean
            assert is_same(found, {name: clean[name][:count] for name in kept}, within)

    @settings(seeded, max_examples=40)
    @given(places, st.integers(1, 255))
    def change(at, flipped):
        path.write_bytes(data[:at] + bytes([data[at] ^ flipped]) + data[at + 1 :])
        if (found := outcome(saved)) and writer in CHECKSUMMED:
            assert is_same(found, clean)

    cut()
    change()
