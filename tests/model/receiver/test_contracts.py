"""The contracts that a new family implements are typed throughout."""

import ast
import re
from pathlib import Path

import pytest

import phasefix

PACKAGE = Path(phasefix.__file__).parent
CONTRACTS = [
    *(f"receiver/{name}.py" for name in ("family", "direct_family", "loop_family", "tracker", "link")),
    *(f"receiver/{name}.py" for name in ("stream", "snr_estimator", "tally")),
    "metrics/metric.py",
    "modulation/constellation.py",
    *(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.glob("families/*/family.py")),
]


@pytest.mark.parametrize("path", CONTRACTS)
def test_no_type_is_left_open(path):
    code = ast.unparse(ast.parse((PACKAGE / path).read_text("utf-8")))  # without its comments
    assert re.findall(r"\bAny[],)]|[:>] Any\b|import .*\bAny\b|Callable\[\.\.\.", code) == []
