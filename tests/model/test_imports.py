import os
import subprocess
import sys
from pathlib import Path

import pytest

import phasefix
import phasefix_rtl
import phasefix_tb


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)


def test_importing_the_model_loads_no_hdl_tool():
    loaded = python("import sys; from phasefix import *; print(*sys.modules)").stdout.split()
    assert "phasefix.families.catalogue" in loaded
    assert not {"amaranth", "cocotb", "phasefix_rtl", "phasefix_tb", "phasefix_cli"} & set(loaded)


def test_the_bench_starts_without_the_model():
    assert not {"numba", "scipy"} & set(
        python("import sys, phasefix_tb.benches.cocotb_bench; print(*sys.modules)").stdout.split()
    )


@pytest.mark.parametrize("package", [phasefix, phasefix_rtl, phasefix_tb])
def test_the_public_names_are_there_and_no_others(package):
    assert [getattr(package, name).__name__ for name in dir(package)] == sorted(package.__all__)
    assert not hasattr(package, "misspelt")


def test_kernels_work_with_nowhere_to_cache_them():
    code = "from phasefix.base.sine import sine_of_turns as f; print(f(1 / 12), f.stats.cache_path)"
    Path("file").touch()  # even root cannot make a folder under this
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": "file/cache"}
    sine, cache = python(code, **nowhere).stdout.split()
    assert (float(sine), cache) == (pytest.approx(0.5), "None")
