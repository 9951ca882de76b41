"""Compares the optimiser's area estimate with synthesis, and fits its weights afresh.

Each argument is the output of `phasefix synth --json`. Its design is the .toml file of the same name, if
there is one, or else the preset that it names.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from phasefix import load_design
from phasefix.storage.reading import read_text
from phasefix_rtl import Area, estimate_area
from phasefix_rtl.cost.area import LUTS_PER_BIT, count_parts
from phasefix_rtl.hdl.core import Core


def main(paths: list[Path]) -> None:
    shares = []
    for path in paths:
        record, own = json.loads(read_text(path, "synthesis result")), path.with_suffix(".toml")
        design = load_design(own if own.exists() else record["design"])
        found, estimate = Area(record["luts"], record["dsps"], record["brams"]), estimate_area(design)
        print(f"{path.stem}: found {found}, estimated {estimate}, cost {estimate.cost / found.cost - 1:+.1%}")
        parts = count_parts(Core.of(design))
        shares.append([parts[kind] / found.luts for kind in LUTS_PER_BIT])
    weights, _ = nnls(np.array(shares), np.ones(len(shares)))
    print("Best weights:", dict(zip(LUTS_PER_BIT, weights.round(2).tolist(), strict=True)))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main([Path(argument) for argument in sys.argv[1:]])
