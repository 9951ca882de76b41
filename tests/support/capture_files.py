"""Captures saved by other people's code: NumPy, SciPy, h5py and the SigMF project's package.

Each writer takes complex arrays of magnitude below 1, and gives what `open_capture` needs to read them back.
"""

import io
import tarfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from scipy.io import savemat, wavfile
from sigmf import SigMFCollection, SigMFFile


class Saved(NamedTuple):
    path: str
    names: dict | None = None
    options: dict | None = None
    error: float = 0.0  # the most by which a part is rounded

    def read(self, reader):
        return reader(self.path, self.names, **self.options or {})


def columns(array):
    return array.reshape(len(array), -1)


def side_by_side(arrays):
    """One matrix, and the channels of each array in it."""
    ends = np.cumsum([columns(array).shape[1] for array in arrays.values()])
    spans = zip(arrays, [0, *ends], ends, strict=False)
    names = {name: ",".join(map(str, range(start, end))) for name, start, end in spans}
    return np.ascontiguousarray(np.hstack([*map(columns, arrays.values())])), names


def encoded(matrix, datatype):
    """As SigMF's specification lays them out, and the rounding error."""
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    dtype, parts = f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}", matrix.view(float)
    if kind == "f":
        return parts.astype(dtype), 2.0**-25 * (bits == 32)
    return np.round((parts + (kind == "u")) * 2 ** (bits - 1)).astype(dtype), 2.0**-bits


def raw(arrays, datatype, name="lab.bin"):
    matrix, names = side_by_side(arrays)
    words, error = encoded(matrix, datatype)
    words.tofile(name)
    return Saved(name, names, {"datatype": datatype, "channels": matrix.shape[1]}, error)


def raw_files(arrays):
    """A file for each array, whose suffix gives the datatype."""
    for name, array in arrays.items():
        array.astype("<c8").tofile(f"{name}.cfile")
    names = {name: f"{name}.cfile" for name in arrays if name != "rx"}
    return Saved("rx.cfile", names, {"channels": columns(arrays["rx"]).shape[1]}, 2.0**-25)


def sigmf(arrays, datatype, suffix=".sigmf-meta", stem="lab", **keys):
    saved = raw(arrays, datatype, f"{stem}.sigmf-data")
    about = {"datatype": datatype, "num_channels": saved.options["channels"]} | keys
    recording = SigMFFile(data_file=saved.path, global_info={f"core:{k}": v for k, v in about.items()})
    recording.add_capture(0)
    recording.tofile(stem + suffix.replace("-data", "-meta"), overwrite=True)
    return Saved(stem + suffix, saved.names, error=saved.error)


def sigmf_collection(arrays):
    """A recording for each array."""
    files = [sigmf({"rx": array}, "cf64_le", stem=name).path for name, array in arrays.items()]
    SigMFCollection(files).tofile("lab.sigmf-collection", overwrite=True)
    return Saved("lab.sigmf-collection")


def iq_tar_of(words, version=1, **elements):
    """As Rohde & Schwarz's specification lays it out. An element that is None is left out."""
    about = {"Samples": len(words), "Clock": 1e9, "Format": "complex", "DataType": words.dtype.name}
    about |= {"DataFilename": "lab.data"} | elements
    body = "".join(f"<{tag}>{value}</{tag}>" for tag, value in about.items() if value is not None)
    text = f'<RS_IQ_TAR_FileFormat fileFormatVersion="{version}">{body}</RS_IQ_TAR_FileFormat>'
    with tarfile.open("lab.iq.tar", "w") as archive:
        for name, data in (("lab.xml", text.encode()), ("lab.data", words.tobytes())):
            (entry := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return "lab.iq.tar"


def iq_tar(arrays):
    matrix, names = side_by_side(arrays)
    return Saved(iq_tar_of(matrix.view("<f8"), NumberOfChannels=matrix.shape[1]), names)


def wav(arrays):
    matrix, names = side_by_side(arrays)
    wavfile.write("lab.wav", 48_000, matrix.view(float))
    pairs = {
        name: [f"{2 * int(k)}:{2 * int(k) + 1}" for k in text.split(",")] for name, text in names.items()
    }
    return Saved("lab.wav", {name: ",".join(pair) for name, pair in pairs.items()})


def hdf5(arrays, **options):
    with h5py.File("lab.h5", "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **options)
    return Saved("lab.h5")


def npy(arrays, order="C", transposed=False):
    matrix, names = side_by_side(arrays)
    np.save("lab.npy", np.array(matrix.T if transposed else matrix, order=order))
    return Saved("lab.npy", names)


def npz(arrays, save=np.savez):
    save("lab.npz", **arrays)
    return Saved("lab.npz")


def mat5(arrays, **options):
    savemat("lab.mat", arrays, **options)
    return Saved("lab.mat")


def mat73(arrays, rows=False, **options):
    """As MATLAB writes it: a header of 512 bytes, axes reversed, and a record for each complex number."""
    with h5py.File("lab.mat", "w", userblock_size=512) as file:
        for name, array in arrays.items():
            matrix = np.ascontiguousarray(columns(array) if rows else columns(array).T)
            records = matrix.view([("real", "<f8"), ("imag", "<f8")]) if np.iscomplexobj(array) else matrix
            file.create_dataset(name, data=records, **options).attrs["MATLAB_class"] = np.bytes_("double")
    with Path("lab.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return Saved("lab.mat")


def csv(arrays, delimiter=",", decimal=".", title="", encoding="utf-8", newline="\n"):
    header = [
        f"{name}{k + 1 if array.ndim > 1 else ''}_{part}"
        for name, array in arrays.items()
        for k in range(columns(array).shape[1])
        for part in "IQ"
    ]
    rows = (delimiter.join(map(repr, row)) for row in side_by_side(arrays)[0].view(float).tolist())
    text = title + "\n".join([delimiter.join(header), *rows, ""]).replace(".", decimal)
    Path("lab.csv").write_text(text, encoding, newline=newline)
    return Saved("lab.csv")


def complex_csv(arrays):
    """As MATLAB's writematrix gives it: no header, and cells like 1+2i."""
    matrix, names = side_by_side(arrays)
    rows = (",".join(f"{z.real!r}{z.imag:+}i" for z in row) for row in matrix.tolist())
    Path("lab.txt").write_text("\n".join([*rows, ""]))
    return Saved("lab.txt", names)


WRITERS = {
    **{
        f"sigmf-{datatype}": partial(sigmf, datatype=datatype)
        for datatype in (
            "cf32_le",
            "cf64_le",
            "cf32_be",
            "ci32_le",
            "ci16_le",
            "ci16_be",
            "cu16_le",
            "ci8",
            "cu8",
        )
    },
    **{
        suffix[1:]: partial(sigmf, datatype="cf32_le", suffix=suffix)
        for suffix in (".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
    },
    "sigmf-collection": sigmf_collection,
    "iq-tar": iq_tar,
    "wav": wav,
    "hdf5": hdf5,
    "raw-ci16": partial(raw, datatype="ci16_le"),
    "raw-files": raw_files,
    "npy": npy,
    "npy-fortran": partial(npy, order="F"),
    "npy-rows": partial(npy, transposed=True),
    "npz": npz,
    "npz-compressed": partial(npz, save=np.savez_compressed),
    "mat-v4": partial(mat5, format="4"),
    "mat-v6-rows": mat5,
    "mat-v7-columns": partial(mat5, do_compression=True, oned_as="column"),
    "mat-v7.3-columns": mat73,
    "mat-v7.3-rows": partial(mat73, rows=True, compression="gzip"),
    "csv": csv,
    "csv-european": partial(
        csv, delimiter=";", decimal=",", title="Messung 3\n\n", encoding="utf-16", newline="\r\n"
    ),
    "csv-complex": complex_csv,
}
