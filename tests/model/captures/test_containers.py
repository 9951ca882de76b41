"""iq-tar, WAV and HDF5 files, MATLAB's older and nested arrays, and telling a container from raw samples."""

import gzip
import shutil
import struct
import tarfile
import wave
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import wavfile

from phasefix import PhasefixError, load_capture, open_capture
from support import capture_files
from support.capture_files import WRITERS, iq_tar_of

pytestmark = pytest.mark.filterwarnings("error::phasefix.PhasefixWarning")
COUNTS = np.random.default_rng(0).integers(-128, 128, (70, 2))
RX = COUNTS @ [1, 1j]
WRITTEN_BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
WRITTEN_BY_RECORDERS = Path(scipy.io.__file__).parent / "tests" / "data"


@pytest.mark.parametrize("dtype", ["i1", "<i2", "<i4", "<f4"])
def test_an_iq_tar_is_read_in_volts(dtype):
    recording = open_capture(iq_tar_of(COUNTS.astype(dtype), ScalingFactor=0.25, Clock="6.5e+006"))
    assert np.array_equal(recording.read(3, 70)["rx"][:, 0], RX[3:] / 4)
    assert recording.sample_rate_hz == 6.5e6


def test_an_iq_tar_of_polar_or_real_samples():
    path = iq_tar_of(np.c_[abs(RX), np.angle(RX)], Format="polar", ScalingFactor=2)
    assert np.allclose(load_capture(path).rx, 2 * RX)
    assert np.array_equal(load_capture(iq_tar_of(COUNTS / 1, Format="real", NumberOfChannels=2)).rx, RX)


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ({"Samples": 71}, "280 bytes of samples, and its XML file describes 284"),
        ({"Samples": 69}, "describes 276"),
        ({"DataType": None}, "not valid at DataType"),
        ({"ScalingFactor": "0,5"}, "not valid at ScalingFactor"),
        ({"NumberOfChannels": 65}, "not valid at NumberOfChannels.*64"),
        ({"Format": "polar"}, "polar and int16"),
        ({"DataFilename": "other"}, "other is missing"),
        ({"version": 3}, "Upgrade phasefix"),
    ],
)
def test_a_bad_iq_tar(elements, message):
    with pytest.raises(PhasefixError, match=message):
        open_capture(iq_tar_of(COUNTS.astype("<i2"), **elements))


@pytest.mark.parametrize(
    ("name", "message"), [("notes.txt", "has 0 XML files"), ("notes.xml", "is not a RS_IQ")]
)
def test_another_kind_of_tar_archive(name, message):
    Path(name).write_text("<notes/>")
    with tarfile.open("lab.tar", "w") as archive:
        archive.add(name)
    with pytest.raises(PhasefixError, match=message):
        open_capture("lab.tar", datatype="ci8")


def pcm(width=2):
    words = COUNTS + 128 if width == 1 else COUNTS << 8 * (width - 1)
    with wave.open("lab.wav", "wb") as sound:
        sound.setparams((2, width, 48_000, 0, "NONE", ""))
        sound.writeframes(b"".join(int(w).to_bytes(width, "little", signed=width > 1) for w in words.flat))
    return Path("lab.wav")


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_stereo_wav_is_i_and_q_as_fractions_of_full_scale(width):
    assert np.array_equal(load_capture(pcm(width)).rx, RX / 128)
    assert open_capture("lab.wav").sample_rate_hz == 48_000


@pytest.mark.parametrize(
    "name",
    [
        "44100Hz-2ch-32bit-float-be",
        "48000Hz-2ch-64bit-float-le-wavex",
        "8000Hz-be-3ch-5S-24bit",
        "8000Hz-le-3ch-5S-24bit-rf64",
        "8000Hz-le-4ch-9S-12bit",
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav_files_that_scipy_ships(name):
    _, words = wavfile.read(path := WRITTEN_BY_RECORDERS / f"test-{name}.wav")
    full_scale = 1 if words.dtype.kind == "f" else -np.iinfo(words.dtype).min
    assert np.array_equal(load_capture(path, {"rx": "0:1"}).rx, words[:, :2] @ [1, 1j] / full_scale)


@pytest.mark.parametrize(
    ("at", "data", "message"),
    [
        (0, b"JUNK", "does not start as one does"),
        (12, b"JUNK", "no format or no samples"),
        (20, b"\x07", "format 7"),
        (22, b"\x41", "1 to 64"),
        (32, b"\x08", "sizes in its header do not agree"),
        (40, struct.pack("<I", 0), "stopped before it could finish"),
        (40, struct.pack("<I", 2**32 - 1), "cut short"),
        (324, b"data\4\0\0\0abcd", "in several pieces"),
    ],
)
def test_a_bad_wav(at, data, message):
    good = pcm().read_bytes()
    Path("lab.wav").write_bytes(good[:at] + data + good[at + len(data) :])
    with pytest.raises(PhasefixError, match=message):
        open_capture("lab.wav")


def records(*names, dtype="<i2"):
    return COUNTS.astype(dtype).view([(name, dtype) for name in names])[:, 0]


@pytest.mark.parametrize(
    ("arrays", "names"),
    [
        ({"lab/rx": RX.astype(">c8"), "lab/cross": 3.0, "note": "text"}, None),
        ({"rx": COUNTS}, None),
        ({"rx": COUNTS.T}, None),
        ({"rx": records("real", "imag", dtype="<f4")}, None),
        ({"rx": records("I", "Q")}, None),
        ({"rx/I": RX.real, "rx/Q": RX.imag}, None),
        ({"run1/iq": 2 * RX, "run2/iq": RX}, {"rx": "/run2/iq"}),
        (
            {"iq": records("Real", "Imag").view([("Channel_1", records("Real", "Imag").dtype)])},
            {"rx": "Channel_1"},
        ),
    ],
)
def test_plain_hdf5(arrays, names):
    assert np.array_equal(*load_capture(capture_files.hdf5(arrays).path, names).arrays().values(), RX)


def test_the_axes_of_plain_hdf5_are_not_reversed():
    matrix = RX[:12].reshape(4, 3)
    assert np.array_equal(
        load_capture(capture_files.hdf5({"rx": matrix}, compression="gzip").path).rx, matrix
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "never written"),
        ({"chunks": (10,)}, "never written"),
        ({"chunks": (2**24 + 1,), "maxshape": (None,)}, "limit of 256 MiB"),
        ({"shape": (2**36 + 1,), "chunks": (10,)}, "limit of 1 TiB"),
        ({"shape": (70, 2, 2)}, r"shape \(70, 2, 2\)"),
        ({"external": [("other.bin", 0, 1120)]}, "kept in other files"),
        ({"compression": 32015, "allow_unknown_filter": True}, "plug-in filter 32015"),
    ],
)
def test_hdf5_samples_that_are_not_to_be_had(options, message):
    with h5py.File("lab.h5", "w") as file:
        dataset = file.create_dataset("rx", **{"shape": (70,), "dtype": complex} | options)
        if dataset.chunks == (10,):
            dataset[:60] = 1
    with pytest.raises(PhasefixError, match=message):
        open_capture("lab.h5")


@pytest.mark.parametrize(
    ("name", "source", "expected"),
    [
        ("testcomplex_4.2c_SOL2", "testcomplex", np.exp(0.25j * np.pi * np.arange(9))),
        ("testcell_6.1_SOL2", "testcell{4}:testcell{4}", [1 + 1j, 2 + 2j, 3 + 3j]),
    ],
)
def test_older_and_nested_arrays_that_matlab_wrote(name, source, expected):
    assert np.allclose(load_capture(WRITTEN_BY_MATLAB / f"{name}.mat", {"rx": source}).rx, expected)


def test_the_text_and_scalars_of_a_v4_file():
    path = capture_files.mat5(
        {"I": COUNTS[:, 0].astype("i2"), "Q": RX.imag, "i": 1, "by": "me"}, format="4"
    ).path
    assert np.array_equal(load_capture(path).rx, RX)
    with pytest.raises(PhasefixError, match="`by` is text"):
        open_capture(path, {"sent": "by"})
    Path(path).write_bytes(Path(path).read_bytes() + b"?" * 40)
    with pytest.raises(PhasefixError, match="no variable at byte"):
        open_capture(path)


def nested_v7():
    cells, runs = np.empty((2, 2), object), np.empty((1, 2), [("rx", object), ("sent", object)])
    cells[0, 0], cells[1, 0], cells[0, 1], cells[1, 1] = RX, 2 * RX, {"adc": 3 * RX}, "note"
    runs[0, 0], runs[0, 1] = (4 * RX, 5 * RX), (6 * RX, 7 * RX)
    return capture_files.mat5({"data": cells, "runs": runs}, do_compression=True).path


def nested_v73():
    """As MATLAB writes it: each item is in the group #refs#, and is reached by a reference."""
    path = capture_files.mat73({f"#refs#/{k}" + "/adc" * (k == 3): k * RX for k in range(1, 8)}).path
    with h5py.File(path, "r+") as file:
        for name, items in {"data": [[1, 2], [3, 1]], "runs/rx": [[4], [6]], "runs/sent": [[5], [7]]}.items():
            references = [[file[f"#refs#/{k}"].ref for k in row] for row in items]
            file.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        file["data"].attrs["MATLAB_class"], file["runs"].attrs["MATLAB_class"] = map(
            np.bytes_, ("cell", "struct")
        )
    return path


@pytest.mark.parametrize("save", [nested_v7, nested_v73])
def test_cells_and_struct_arrays_are_read_when_they_are_named(save):
    path = save()
    capture = load_capture(path, {"rx": "data{2},data{3}.adc,runs(2).rx,runs(1).sent"})
    assert np.array_equal(*capture.arrays().values(), np.outer(RX, [2, 3, 6, 5]))
    for source, message in {
        "data": r"cell array of 4.*'rx=data\{1\}'",
        "runs": r"struct array of 2.*'rx=runs\(1\)",
        "data{0}": "run from 1 to 4",
        "runs(3).rx": "run from 1 to 2",
        "runs(1).adc": "neither in it nor a file",
    }.items():
        with pytest.raises(PhasefixError, match=message):
            open_capture(path, {"rx": source})


@pytest.mark.parametrize(
    "writer", ["iq-tar", "wav", "hdf5", "npy", "npz", "mat-v6-rows", "mat-v7.3-rows", "sigmf"]
)
@pytest.mark.parametrize("name", ["capture.bin", "capture.cf32"])
def test_a_container_is_never_raw(writer, name):
    saved = WRITERS[writer]({"rx": RX})
    shutil.move(saved.path, name)
    assert np.array_equal(load_capture(name, saved.names).rx, RX)
    with pytest.raises(PhasefixError, match="describes itself"):
        open_capture(name, saved.names, datatype="ci8")


def test_nor_is_text_or_a_container_that_has_no_reader():
    Path("lab.gz").write_bytes(gzip.compress(RX.tobytes()))
    Path("lab.wv").write_bytes(b"{TYPE: SMU-WV,0}" + RX.tobytes())
    np.savetxt("lab.dat", COUNTS)
    with zipfile.ZipFile("lab.ila", "w") as archive:
        archive.writestr("waveform.dmp", "")
    for suffix, message in {
        "gz": "Unpack it",
        "wv": "waveform",
        "dat": "describes itself",
        "ila": "as CSV",
    }.items():
        with pytest.raises(PhasefixError, match=message):
            open_capture(f"lab.{suffix}", datatype="ci8")
