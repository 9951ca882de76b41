"""How often `run`'s first finding names a planted fault, and how often a good capture gets a finding.

Each capture is simulated from its own seed, with a preset, an order, an SNR and a size of fault that are
drawn at random. A fault that adds next to no errors is drawn again, as it leaves no failure to explain.
"""

import argparse
import math
import warnings
from collections import Counter
from functools import cache
from itertools import count
from typing import NamedTuple, get_args

import numpy as np

from phasefix import Capture, Design, PhasefixWarning, RunResult, load_design, run, simulate_capture
from phasefix.base.signal_math import Samples
from phasefix.tracking.findings.finding import Finding, Kind, symbols_text

KINDS: tuple[Kind, ...] = get_args(Kind)
SYMBOLS, PLACE_SYMBOLS = 20_000, 300
HARMFUL_SHARE = 2e-3  # of the symbols, that a fault must make wrong beyond twice those that were


class Family(NamedTuple):
    presets: tuple[str, ...]
    modulations: tuple[str, ...]
    margins_db: tuple[
        float, float
    ]  # the range of the SNR, over that at which noise alone gives a BER of 1e-4


FAMILIES = {
    "xpic": Family(
        ("xpic-2state", "xpic-4state", "xpic-pll", "xpic-pipelined"),
        ("qpsk", "qam16", "qam64", "qam128", "qam256", "qam1024"),
        (-2, 8),
    ),
    "radio": Family(("radio-1x1", "radio-xpic"), ("qam16", "qam64", "qam256", "qam1024"), (2, 10)),
    "mimo": Family(("mimo-2x2", "mimo-2x2-pipelined", "mimo-4x4-reduced"), ("qpsk", "qam16"), (8, 16)),
}


class Trial(NamedTuple):
    """Holds what was planted in one capture, and what `run` found."""

    label: str
    kind: Kind | None
    place: int | None
    findings: tuple[Finding, ...]
    redrawn: int = 0
    size: str = ""

    @property
    def is_right(self) -> bool:
        if self.kind is None or not self.findings:
            return self.kind is None and not self.findings
        first = self.findings[0]
        if self.kind == "lag" and self.size not in first.text and "by a multiple of" not in first.text:
            return False
        if self.place is None or first.symbol is None:
            return first.kind == self.kind and first.symbol == self.place
        return first.kind == self.kind and abs(first.symbol - self.place) <= PLACE_SYMBOLS


def planted(
    kind: Kind, good: Capture, distance: float, snr_db: float, rng: np.random.Generator
) -> tuple[dict[str, Samples], int | None, str]:
    """Gives the received arrays with a fault, its place and its size. `distance` is that between points."""
    rx, rate = good.rx.reshape(len(good.rx), -1), len(good.rx) // len(good)
    heard = {"rx": rx} | ({} if good.cross is None else {"cross": good.cross[:, None]})
    symbol, place = np.arange(len(rx))[:, None] / rate, int(rng.integers(5000, len(good) - 4000))
    gain = min(distance * 10 ** rng.uniform(-0.6, 0.2), rng.uniform(0.5, 0.8)) * np.exp(
        1j * math.tau * rng.random()
    )
    sign, is_midway = int(rng.choice([-1, 1])), rng.random() < 0.5
    match kind:
        case "slip":
            quarters = int(rng.integers(1, 4))
            return (
                heard | {"rx": rx * np.where(symbol >= place, 1j**quarters, 1)},
                place,
                f"{quarters}/4 turn",
            )
        case "dropout":
            place, length = place * (rng.random() < 0.8), int(10 ** rng.uniform(2.5, 3.6))
            noise_db = rng.choice([-snr_db, 0])  # a gain control brings noise up to full power
            noise = rng.normal(size=(*rx.shape, 2)) @ [1, 1j] * 10 ** (noise_db / 20) / math.sqrt(2)
            is_out = (symbol >= place) & (symbol < place + length)
            return (
                heard | {"rx": np.where(is_out, noise, rx)},
                place,
                f"{length} symbols at {noise_db:.0f} dB",
            )
        case "lag":
            lag, start = sign * int(10 ** rng.uniform(0, 2 if is_midway else 3)), place * is_midway
            moved = {
                name: np.where(symbol >= start, np.roll(x, lag * rate, 0), x) for name, x in heard.items()
            }
            return moved, start or None, f" {symbols_text(abs(lag))} {'late' if lag > 0 else 'early'}"
        case "conjugate":
            return {name: x.conj() for name, x in heard.items()}, None, ""
        case "dc":
            return heard | {"rx": rx + gain}, None, f"{abs(gain):.3f}"
        case "echo":
            delay = int(rng.choice([-2, -1, 1, 1, 2, 3, 7, 20]))
            return (
                heard | {"rx": rx + gain * np.roll(rx, delay * rate, 0)},
                None,
                f"{abs(gain):.3f}, {delay} late",
            )
        case "image":
            return heard | {"rx": rx + gain * rx.conj()}, None, f"{abs(gain):.3f}"
        case "offset":
            turns = sign * 10 ** rng.uniform(-2.7, -1)
            return heard | {"rx": rx * np.exp(1j * math.tau * turns * symbol)}, None, f"{turns:.4f} turn"


@cache
def _design(preset: str, modulation: str) -> Design:
    return load_design(preset, {"link.modulation": modulation})


def trial(family: Family, kind: Kind | None, seed: int, only_known: bool = False) -> Trial:
    """Tracks one capture with a fault of this kind, or a good one."""
    rng = np.random.default_rng([seed, kind is None])
    for redrawn in count():
        design = _design(str(rng.choice(family.presets)), str(rng.choice(family.modulations)))
        constellation = design.ber_link.constellation
        snr_db = constellation.awgn_snr_db(1e-4) + rng.uniform(*family.margins_db)
        good = simulate_capture(design, SYMBOLS, snr_db=snr_db, seed=int(rng.integers(2**31)))
        label = f"seed {seed}, {design.name}, {design.ber_link.modulation} at {snr_db:.1f} dB"
        given = {name: x for name, x in good.arrays().items() if name != "sent" or not only_known}
        before = _tracked(design, given, snr_db)
        if kind is None:
            return Trial(label, None, None, before.findings)
        heard, place, size = planted(kind, good, constellation.least_distance, snr_db, rng)
        after = _tracked(design, given | heard, snr_db)
        wrong_before, wrong_after = (
            np.mean(
                np.abs(np.asarray(x.symbols).ravel() - np.asarray(good.sent).ravel())
                > constellation.least_distance / 2
            )
            for x in (before, after)
        )
        if wrong_after > 2 * wrong_before + HARMFUL_SHARE:
            return Trial(f"{label}, {size}", kind, place, after.findings, redrawn, size)
    raise AssertionError


def _tracked(design: Design, arrays: dict[str, Samples], snr_db: float) -> RunResult:
    with warnings.catch_warnings(action="ignore", category=PhasefixWarning):
        return run(design, Capture(**arrays), snr_db=snr_db)


def trials(family: Family, seeds: range, only_known: bool = False) -> tuple[list[Trial], list[Trial]]:
    """Gives a faulty capture's trial and a good one's for each seed. The kinds take turns."""
    faulty = [trial(family, KINDS[seed % len(KINDS)], seed, only_known) for seed in seeds]
    return faulty, [trial(family, None, seed, only_known) for seed in seeds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, default="xpic")
    parser.add_argument("--captures", type=int, default=200, help="with a fault, and as many without")
    parser.add_argument("--first-seed", type=int, default=30_000)
    parser.add_argument("--only-known", action="store_true", help="leave `sent` out of the captures")
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.captures)
    faulty, good = trials(FAMILIES[asked.family], seeds, asked.only_known)
    for missed in (x for x in faulty + good if not x.is_right):
        found = [(x.kind, x.symbol) for x in missed.findings]
        print(f"{missed.label}: planted {missed.kind} at {missed.place}, found {found}")
    right, planted_kinds = Counter(x.kind for x in faulty if x.is_right), Counter(x.kind for x in faulty)
    print(", ".join(f"{kind} {right[kind]}/{planted_kinds[kind]}" for kind in KINDS))
    silent = sum(not x.findings for x in faulty)
    print(
        f"Of {len(faulty)} faults, {right.total()} were named and placed, {silent} got no finding, and "
        f"{len(faulty) - right.total() - silent} got a wrong one."
    )
    print(f"{sum(x.redrawn for x in faulty)} harmless faults were drawn again.")
    print(f"Of {len(good)} good captures, {sum(not x.is_right for x in good)} got a finding.")


if __name__ == "__main__":
    main()
