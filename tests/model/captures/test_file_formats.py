"""One signal gives one result, in every format and however its arrays are named."""

import json
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from sigmf import fromfile

from phasefix import PhasefixWarning, load_capture, load_design, open_capture, run, simulate_capture
from support import capture_files
from support.capture_files import WRITERS
from support.captures import QAM16, qam16_arrays

pytestmark = pytest.mark.filterwarnings("error::phasefix.PhasefixWarning")
RX, SENT = (array / 4 for array in qam16_arrays(200).values())
WRITTEN_BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


@pytest.fixture(scope="module", params=["xpic-2state", "mimo-2x2"])
def case(request):
    design = load_design(request.param, {"link.modulation": "qam16", "link.snr_db": 25})
    arrays = {name: x / 8 for name, x in simulate_capture(design, 2000).arrays().items() if name != "known"}
    np.savez(plain := request.getfixturevalue("tmp_path_factory").mktemp("plain") / "plain.npz", **arrays)
    return design, arrays, run(design, load_capture(plain), scale=8)


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_same_result(case, writer):
    design, arrays, expected = case
    saved = WRITERS[writer](arrays)
    for name, array in saved.read(load_capture).arrays().items():
        assert np.abs((array - arrays[name]).view(float)).max() <= saved.error
    recording = saved.read(open_capture)
    if writer in ("wav", "iq-tar"):  # which must state a rate, and do not know the design's
        recording = replace(recording, sample_rate_hz=None)
    result = run(design, recording, scale=8)
    assert result.bits == expected.bits > 6000
    if not saved.error:
        assert np.array_equal(result.soft, expected.soft)
        assert np.array_equal(result.phase, expected.phase)
    else:
        # Rounding adds a third of its peak squared to each part of `rx`, and of `cross` or the training.
        added = 2 * 2 * (8 * saved.error) ** 2 / 3 / 10 ** (-25 / 10)
        assert -0.02 < result.evm_db - expected.evm_db < 0.02 + 10 * np.log10(1 + added)
        assert result.errors == expected.errors or added > 0.01


@pytest.mark.parametrize("datatype", ["ci16_le", "cu8", "cf32_le"])
def test_sigmf_integers_are_scaled_as_its_own_package_scales_them(datatype):
    path = capture_files.sigmf({"rx": RX}, datatype).path
    assert np.array_equal(load_capture(path).rx, fromfile(path).read_samples())


def test_ci16_and_cf32_give_the_same_result_at_an_unknown_scale():
    design, arrays = load_design("xpic-2state", QAM16), {n: x * 0.37 for n, x in qam16_arrays().items()}
    first, second = (
        run(design, capture_files.sigmf(arrays, datatype).read(open_capture), scale="auto", snr_db="auto")
        for datatype in ("ci16_le", "cf32_le")
    )
    assert np.array_equal(first.symbols, second.symbols)
    assert (first.evm_db, first.snr_db) == pytest.approx((second.evm_db, second.snr_db), abs=0.011)


@pytest.mark.parametrize(
    "name",
    ["testcomplex_6.1_SOL2", "testcomplex_6.5.1_GLNX86", "testcomplex_7.4_GLNX86", "teststruct_7.4_GLNX86"],
)
def test_files_that_matlab_wrote(name):
    """SciPy ships them: big-endian, compressed, and with a struct."""
    path, variable = WRITTEN_BY_MATLAB / f"{name}.mat", name.split("_")[0]
    expected = scipy.io.loadmat(path, simplify_cells=True)[variable]
    if isinstance(expected, dict):
        variable, expected = f"{variable}.complexfield", expected["complexfield"]
    assert np.array_equal(load_capture(path, {"rx": variable}).rx, expected)


def test_an_hdf5_file_that_matlab_wrote():
    capture = load_capture(WRITTEN_BY_MATLAB / "testhdf5_7.4_GLNX86.mat", {"rx": "testdouble:testdouble"})
    assert np.allclose(capture.rx, np.arange(9) * np.pi / 4 * (1 + 1j))


@pytest.mark.parametrize("save", [capture_files.npz, capture_files.mat5, capture_files.mat73])
@pytest.mark.parametrize(
    ("arrays", "names"),
    [
        ({"RX": RX[:, None], "Sent": SENT[None], "i": np.ones(1), "fs": np.ones(1)}, None),
        ({"rx_re": RX.real, "rx_im": RX.imag, "sentI": SENT.real, "sentQ": SENT.imag}, None),
        ({"Q": RX.imag, "I": RX.real, "sent": SENT}, None),
        ({"rx": np.column_stack([RX.real, RX.imag]), "sent": SENT}, None),
        ({"rxi": RX.real, "rxq": RX.imag, "sent": np.column_stack([SENT.real, SENT.imag])}, None),
        ({"adcI": RX.real, "adcQ": RX.imag, "sent": SENT}, {"rx": "adc"}),
        ({"y": RX, "x": SENT}, {"rx": "Y", "SENT": "x"}),
        ({"sent": RX, "rx": SENT}, {"rx": "sent", "sent": "rx"}),
        ({"a": RX.real, "b": RX.imag, "both": np.column_stack([RX, SENT])}, {"rx": "a:b", "sent": "both.1"}),
    ],
)
def test_names(save, arrays, names):
    capture = load_capture(save(arrays).path, names)
    assert np.array_equal([*capture.arrays().values()], [RX, SENT])


@pytest.mark.parametrize(
    "header",
    ["I,Q", "i,q", "Real,Imag", "I (V),Q (V)", "In-phase,Quadrature", "real(rx),imag(rx)", "# re,im", None],
)
def test_headers_of_i_and_q(header):
    np.savetxt("lab.CSV", RX.view(float).reshape(-1, 2), delimiter=",", header=header or "", comments="")
    assert np.array_equal(load_capture("lab.CSV").rx, RX)


def test_other_columns_may_hold_anything_and_empty_cells_are_not_known():
    rows = [
        f"12:00:{k % 60:02},{z.imag},{z.real}," + ("1,-1" if k % 5 == 0 else ",") for k, z in enumerate(RX)
    ]
    Path("lab.csv").write_text("\n".join(["Time,Q,I,known_i,known_q", *rows, ""]))
    capture = load_capture("lab.csv")
    assert np.array_equal(capture.rx, RX)
    assert np.array_equal(capture.known, np.where(np.arange(200) % 5, np.nan, 1 - 1j), equal_nan=True)


def test_columns_under_a_header_also_go_by_number():
    np.savetxt("lab.csv", np.c_[:200, RX.real, RX.imag], delimiter=",", header="t,a,b", comments="")
    assert np.array_equal(load_capture("lab.csv", {"rx": "1:2"}).rx, RX)


@pytest.mark.parametrize("other", ["tx.cf64", "tx.csv", "tx"])
def test_another_file_goes_by_its_own_format(other):
    capture_files.raw({"rx": RX, "cross": RX / 2}, "cf64_be")
    SENT.astype("<c16").tofile("tx.cf64")
    np.savetxt("tx.csv", np.c_[:200, SENT.real, SENT.imag], delimiter=",", header="n,tx_i,tx_q", comments="")
    capture_files.sigmf({"rx": SENT}, "cf64_le", stem="tx")
    capture = load_capture(
        "lab.bin", {"rx": "0", "cross": "1", "sent": other}, datatype="cf64_be", channels=2
    )
    assert np.array_equal([capture.rx, capture.cross, capture.sent], [RX, RX / 2, SENT])


@pytest.mark.parametrize("save", [capture_files.mat5, capture_files.mat73])
def test_a_workspaces_scalars_are_no_arrays(save):
    path = save({"I": RX.real, "Q": RX.imag, "i": np.ones(1), "cross": np.ones(1)}).path
    assert np.array_equal(*load_capture(path).arrays().values(), RX)


def test_antennas_go_in_the_order_of_their_numbers():
    np.savez("lab.npz", rx10=3 * RX, rx2=2 * RX, rx1=RX)
    assert np.array_equal(load_capture("lab.npz").rx, np.outer(RX, [1, 2, 3]))


def test_a_matlab_struct_among_other_variables():
    others = {"note": "text", "cells": np.array([1, "a"], object), "empty": np.zeros((0, 0))}
    capture_files.mat5({"lab": {"rx": {"I": RX.real, "Q": RX.imag}, "sent": SENT, **others}, **others})
    assert np.array_equal([*load_capture("lab.mat").arrays().values()], [RX, SENT])


def test_records_and_a_nameless_array():
    np.save("records.npy", np.rec.fromarrays([RX, SENT], names="rx,sent"))
    np.savez("nameless.npz", RX)
    assert np.array_equal([*load_capture("records.npy").arrays().values()], [RX, SENT])
    assert np.array_equal(load_capture("nameless.npz").rx, RX)


def test_a_pickle_that_is_not_needed_is_left_alone():
    np.savez("lab.npz", rx=RX, notes=np.array({"operator": None}))
    assert np.array_equal(load_capture("lab.npz").rx, RX)


def test_an_archive_of_several_recordings():
    with tarfile.open("lab.sigmf", "w") as archive:
        for name, array in {"sent": SENT, "rx": RX}.items():
            capture_files.sigmf({"rx": array}, "cf64_le", stem=name)
            for suffix in ("meta", "data"):
                archive.add(f"{name}.sigmf-{suffix}", f"./{name}/{name}.sigmf-{suffix}")
    assert np.array_equal([*load_capture("lab.sigmf").arrays().values()], [RX, SENT])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_sigmf_dataset_with_a_header_and_a_trailer(encoding):
    Path("scope.wfm").write_bytes(b"header" + RX.tobytes() + b"end")
    about = {"datatype": "cf64_le", "dataset": "scope.wfm", "trailing_bytes": 3, "description": "25 °C"}
    metadata = {"global": {f"core:{k}": v for k, v in about.items()}, "captures": [{"core:header_bytes": 6}]}
    Path("lab.sigmf-meta").write_text(json.dumps(metadata, ensure_ascii=False), encoding)
    assert np.array_equal(load_capture("lab").rx, RX)


def test_a_sample_rate_that_is_not_the_symbol_rate_warns():
    saved = capture_files.sigmf(qam16_arrays(), "cf32_le", sample_rate=2e9)
    with pytest.warns(PhasefixWarning, match=r"2e\+09 samples a second, but link.symbol_rate is 1e\+09"):
        run(load_design("xpic-2state", QAM16), saved.read(open_capture))


def test_more_compressed_matlab_arrays_than_the_process_may_open_files():
    resource, rx = pytest.importorskip("resource"), np.arange(8) * (1 + 1j)
    scipy.io.savemat("many.mat", {f"other{n}": rx + n for n in range(300)} | {"rx": rx}, do_compression=True)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        capture = load_capture("many.mat", {"sent": "other150"})
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (capture.rx.tolist(), capture.sent.tolist()) == (rx.tolist(), (rx + 150).tolist())
