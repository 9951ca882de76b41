"""A .npz file that is written a chunk at a time, as NumPy and a zip checker read it."""

import io
import zipfile

import numpy as np
import pytest

from phasefix.storage.growing_npz import GrowingNpz


@pytest.mark.parametrize("rows", [(9000, 9000, 9000), (9000, 8999, 9000), (0, 7, 9000)])
def test_full_and_short_arrays_read_back(rows):
    rng, file = np.random.default_rng(0), io.BytesIO()
    arrays = {
        "soft": rng.normal(size=(rows[0], 2)) + 1j,
        "phase": rng.normal(size=(3, 2, rows[1])).T,
        "locked": rng.random(rows[2]) < 0.5,
    }
    writer = GrowingNpz(file, 9000)
    for start in range(0, 9000, 4000):
        for name, array in arrays.items():
            writer.append(name, array[start : start + 4000])
    writer.finish({"arith": "fixed"})

    file.seek(0)
    with np.load(file) as found:
        assert sorted(found) == ["arith", "locked", "phase", "soft"]
        for name, array in (arrays | {"arith": np.array("fixed")}).items():
            np.testing.assert_array_equal(found[name], array, strict=True)
    assert zipfile.ZipFile(file).testzip() is None
    assert (
        len(file.getvalue()) < sum(array.nbytes for array in arrays.values()) + 1200
    )  # no room is left over
