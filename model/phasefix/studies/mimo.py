"""The MIMO paper: its estimators, then the BER curves of Figs. 8-14."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from phasefix.studies import mimo_estimation
from phasefix.studies.findings import Claim, Curves, Effort, Figure, Findings, bounded_claim, with_roles
from phasefix.studies.mimo_receivers import DECIDED, KNOWN, TRUE, UNTRACKED, ber_curves

SNR_DB = range(0, 31, 5)
DOPPLER_HZ = (0, 1000, 2000, 4000)  # at 1 MBd


def _figure(
    effort: Effort, number: int, title: str, receivers: Sequence[str], cases: Mapping[str, dict[str, Any]]
) -> Figure:
    """Measures one figure of BER curves. Each case gives the keys in which its link differs from 2x2 BPSK."""
    curves: Curves = {}
    for case, keys in cases.items():
        frames = effort.frames(128, 4096) * (4 if "frame_symbols" in keys else 1)
        found = ber_curves(effort, frames, SNR_DB, receivers, "mimo-2x2", **{"modulation": "bpsk", **keys})
        curves |= {f"{case}: {receiver}": curve for receiver, curve in found.items()}
    return Figure(number, title, "SNR (dB)", "BER", SNR_DB, with_roles(curves, "{case}: {receiver}", KNOWN))


def _each(figure: Figure, cases: Mapping[str, Any], receiver: str, *snrs_db: float) -> str:
    values = "; ".join(f"{case}: {figure.show(f'{case}: {receiver}', *snrs_db)}" for case in cases)
    return f"BER at {', '.join(map(str, snrs_db))} dB, {values}"


def _gaps(figure: Figure, cases: Mapping[str, Any], better: str, snr_db: float) -> str:
    gaps = (f"{case}: {figure.gap_db(f'{case}: {DECIDED}', f'{case}: {better}', snr_db)}" for case in cases)
    return f"at {snr_db} dB, {'; '.join(gaps)}"


def _phase_noise(effort: Effort) -> Findings:
    cases = {name: {"phase_variance": variance} for name, variance in mimo_estimation.VARIANCES.items()}
    yield (figure := _figure(effort, 8, "Phase noise variance", (KNOWN, UNTRACKED, TRUE, DECIDED), cases))
    yield bounded_claim(8, "without tracking, BER is far worse", _each(figure, cases, UNTRACKED, 20))
    yield bounded_claim(
        8, "the EKF improves it immensely, but has a floor", _each(figure, cases, DECIDED, 20, 30)
    )
    yield Claim(8, "decisions cost 1.5 dB at 20 dB and 1e-4", _gaps(figure, cases, TRUE, 20))
    yield Claim(8, "the gap to a known channel is 3 dB at 20 dB", _gaps(figure, cases, KNOWN, 20))


def _pilots(effort: Effort) -> Findings:
    cases = {f"every {spacing}": {"pilot_spacing": spacing} for spacing in (5, 15)}
    yield (figure := _figure(effort, 9, "Pilot spacing", (TRUE, DECIDED), cases))
    yield bounded_claim(9, "pilot spacing matters only at high SNR", _each(figure, cases, DECIDED, 5, 15, 30))


def _modulation(effort: Effort) -> Findings:
    cases = {name: {"modulation": name} for name in ("qpsk", "qam16")}
    yield (figure := _figure(effort, 10, "Denser constellations", (KNOWN, UNTRACKED, TRUE, DECIDED), cases))
    tracked, untracked = (_each(figure, cases, receiver, 25) for receiver in (DECIDED, UNTRACKED))
    yield bounded_claim(10, "tracking still helps greatly", f"{tracked}. Without it, {untracked}")
    yield Claim(10, "decisions cost more than with BPSK", _gaps(figure, cases, TRUE, 20))


def _antennas(effort: Effort) -> Findings:
    cases = {f"{n}x{n}": {"transmitters": n, "receivers": n} for n in (2, 4)}
    yield (figure := _figure(effort, 11, "Antennas", (KNOWN, TRUE, DECIDED), cases))
    yield Claim(11, "4x4 is 3 dB from a known channel at low to medium SNR", _gaps(figure, cases, KNOWN, 10))
    yield Claim(11, "at high SNR its gap is wider than for 2x2", _gaps(figure, cases, KNOWN, 25))


def _fading(effort: Effort) -> Findings:
    cases = {f"K = {k_db} dB": {"rician_k_db": k_db} for k_db in (-3, 2, 10)}
    yield (figure := _figure(effort, 12, "Rician factor", (TRUE, DECIDED), cases))
    yield bounded_claim(12, "the EKF tracks even at K = -3 dB", _each(figure, cases, DECIDED, 10, 20))
    yield Claim(12, "decisions cost less as K grows", _gaps(figure, cases, TRUE, 10))


def _strong_noise(effort: Effort) -> Findings:
    link = {"transmitters": 4, "receivers": 4, "phase_variance": 1e-3}
    cases = {name: link | {"modulation": name} for name in ("bpsk", "qpsk")}
    yield (figure := _figure(effort, 13, "4x4 at a variance of 1e-3", (DECIDED,), cases))
    yield bounded_claim(
        13, "the EKF beats another paper's method, not built here", _each(figure, cases, DECIDED, 20, 30)
    )


def _doppler(effort: Effort) -> Findings:
    """Measures Fig. 14.

    The overhead is all training, as only training renews the magnitudes: 2 symbols in 20, or in 12.
    """
    groups = [
        {
            f"{overhead}, {hz / 1e6:g}": {"frame_symbols": length, "pilot_spacing": 0, "doppler_hz": hz}
            for hz in DOPPLER_HZ
        }
        for overhead, length in (("10%", 20), ("16.7%", 12))
    ]
    figure = _figure(effort, 14, "Overhead and Doppler rate", (DECIDED,), groups[0] | groups[1])
    yield replace(
        figure, curves=with_roles(figure.curves, "{receiver}, {case}: " + DECIDED, quantity="Doppler")
    )
    yield bounded_claim(
        14, "with 16.7% overhead, low Doppler is close to none", _each(figure, groups[1], DECIDED, 20)
    )
    yield bounded_claim(14, "higher Doppler needs more overhead", _each(figure, groups[0], DECIDED, 20))


_BER_PARTS = _phase_noise, _pilots, _modulation, _antennas, _fading, _strong_noise, _doppler
PARTS = *mimo_estimation.PARTS, *_BER_PARTS
