"""Finds word lengths for a preset with the optimiser: tune_presets.py PRESET...

Each result goes to phasefix-tune/PRESET.toml. A new preset takes its frozen defaults from there, and a
released one keeps those it has. Ranges and rounding modes stay, because `--bits N` and the documented limits
rest on them.
"""

import fnmatch
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from phasefix import design_toml, load_design
from phasefix.families.catalogue import TRACKERS
from phasefix.families.mimo.pipelined.presets import PIPELINED_PRESETS
from phasefix.storage.writing import write_text
from phasefix_cli.optimum_text import answer, candidate_table, corner_table
from phasefix_cli.terminal import progress_bar, say, say_table
from phasefix_rtl import optimize

STORE = Path("phasefix-tune/resume.sqlite")


class Brief(NamedTuple):
    max_loss_db: float
    corners: Sequence[Mapping[str, Any]]  # keys of `link`
    keep: str  # quantisers, as shell patterns with spaces between
    symbols: int | None = None
    rounds: int = 1  # with many corners or a large core, more take long and save little


FINEST_GRID = {"modulation": "qam4096", "symbol_rate": 100e6}
SMALLEST_GAINS = {"modulation": "qam16", "symbol_rate": 1e9}
WEAK_LEAK = {"xpd_db": 35}
ACQUIRING = {"modulation": "qam64", "xpd_db": 25, "frequency_offset_hz": 2e4, "start_phase_deg": 30}
# These vary by orders of magnitude between links, so a few corners say little about their words.
WIDE_RANGING = "*_noise *energy"
# A frequency loop that rounding has stopped costs no BER until the offset moves.
FREQUENCY_LOOPS = "*dtheta* *dphi* rate_step *p01 p11"
# BER cannot see whether a covariance stays positive and in range, or how a nearly singular channel is solved.
XPIC_COVARIANCE = "p_* step column_* weighted_* innovation inverse gain_*"
MIMO_COVARIANCE = "*_variance covariance column innovation* gain"
SOLVER = "gram* matched"
# These set the floor of the residual self-interference, far below the noise at the target BER.
CANCELLER = "channel rotated path cleaned"
EKF = Brief(
    0.05,
    [FINEST_GRID, SMALLEST_GAINS, WEAK_LEAK, ACQUIRING],
    f"{WIDE_RANGING} {FREQUENCY_LOOPS} {XPIC_COVARIANCE}",
    symbols=1 << 24,
)
# The other two get gentler corners: where even the float reading slips, no run of this length bounds a loss.
PLL = EKF._replace(
    corners=[FINEST_GRID, SMALLEST_GAINS | {"symbol_rate": 250e6}, WEAK_LEAK, ACQUIRING],
    keep=f"{FREQUENCY_LOOPS} gain_*",
)
PIPELINED = EKF._replace(
    corners=[FINEST_GRID | {"symbol_rate": 400e6}, SMALLEST_GAINS, WEAK_LEAK],
    keep=f"{WIDE_RANGING} {FREQUENCY_LOOPS} *gain* *p00 k_phase innovation inverse per_radian",
)
MIMO = Brief(0.1, [{"modulation": "qam64", "phase_variance": 1e-5}], f"{MIMO_COVARIANCE} {SOLVER}")
# Short frames see more channels, without which the larger cores' loss on 64-QAM is too rough to bound.
LARGE_MIMO = MIMO._replace(corners=[{**MIMO.corners[0], "frame_symbols": 100}])
BRIEFS = {  # by the start of a name
    "xpic-pll": PLL,
    "xpic-pipelined": PIPELINED,
    "xpic": EKF,
    "mimo-2x2": MIMO._replace(rounds=4),
    "mimo-4x4-reduced": LARGE_MIMO,
    "mimo-4x4": LARGE_MIMO._replace(symbols=4_096_000),
    # A few bad channels make most of its errors, so it needs a long run.
    "fd": LARGE_MIMO._replace(symbols=32_768_000, keep=f"{MIMO.keep} {CANCELLER}"),
}

TUNABLE = {preset for preset in TRACKERS if preset.startswith(tuple(BRIEFS))} - {
    x.name for x in PIPELINED_PRESETS
}


def tune(preset: str) -> bool:
    brief = next(brief for prefix, brief in BRIEFS.items() if preset.startswith(prefix))
    start = {name: signal.format for name, signal in TRACKERS[preset].signals.items()}
    with progress_bar() as progress:
        result = optimize(
            load_design(preset).with_formats(start),
            brief.max_loss_db,
            corners=[{f"link.{key}": value for key, value in corner.items()} for corner in brief.corners],
            keep=[name for pattern in brief.keep.split() for name in fnmatch.filter(start, pattern)],
            lengths_only=True,
            rounds=brief.rounds,
            symbols=brief.symbols,
            store=STORE,
            progress=progress,
        )
    say(f"{preset}: {answer(result)[0]}")
    say_table(*candidate_table(result))
    say_table(*corner_table(result.best))
    if result.met:
        say(f"Wrote {write_text(STORE.with_name(f'{preset}.toml'), design_toml(result.best.design))}")
    return result.met


if __name__ == "__main__":
    if not sys.argv[1:] or not set(sys.argv[1:]) <= TUNABLE:
        sys.exit(f"{__doc__}\nThe presets are {', '.join(sorted(TUNABLE))}.")
    sys.exit(sum(not tune(preset) for preset in sys.argv[1:]) > 0)
