"""The radio receiver in plain numpy, with its acquisition and its recovery.

It shares no arithmetic with the datapath: it works in radians, on whole arrays, and smooths by convolution.
Symbols are on the grid. Arrays of paths are `[stream, receiver]`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasefix.base.signal_math import Flags, Reals, Samples
from phasefix.references.radio_gains import Gains, Kind, Noise, loop_gains, tap_step
from phasefix.references.radio_supervisor import Supervisor

GAIN_PERIOD = 8


@dataclass(frozen=True)
class Setup:
    polarisations: int
    antennas: int
    scale: float  # from unit power to the grid
    preamble_symbols: int
    check_interval: int
    noise: Noise
    taps: int
    updated_taps: int
    image: bool
    dc_offset: bool
    last_step: float
    loop_delay: int
    tap_delay: int
    windows: tuple[int, int]  # for the strong modes, and for the cross mode


class Order(NamedTuple):
    points: Samples  # of unit mean power
    scale: float  # that takes them to their own grid
    spacing: float


_QPSK = Order(np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / math.sqrt(2), math.sqrt(0.5), math.sqrt(2))


class Track(NamedTuple):
    soft: Samples  # `[symbol, stream]`
    phases: Reals  # `[symbol, stream, receiver]`


def receive(rx: Samples, known: Samples, orders: Sequence[Order], setup: Setup) -> Track:
    """Runs the receiver from a reset, with any preamble at symbol 0.

    `known` is NaN at the data's symbols. `orders` has each symbol's constellation.
    """
    stride, centre = len(rx) // len(known), (setup.taps - 1) // 2
    early = centre // stride  # the beats in which the first symbol's samples are still coming in
    padded = np.pad(rx, [(stride * early + setup.taps, setup.taps), (0, 0)])
    places = stride * np.arange(len(known) + early)[:, None] + setup.taps + centre - np.arange(setup.taps)
    known = np.pad(known, [(early, 0), (0, 0)], constant_values=np.nan)
    first_pass = _FirstPass(setup, stride)
    steps = [
        first_pass.step(
            padded[at].T,
            symbol,
            orders[n - early] if n >= early else _QPSK,
            n == early and setup.preamble_symbols > 0,
        )
        for n, (at, symbol) in enumerate(zip(places, known, strict=True))
    ]
    filtered, measured = (np.array(x) for x in zip(*steps, strict=True))

    for mode, is_cross in enumerate(first_pass.is_cross):
        length = setup.windows[int(is_cross)]
        window = length - np.abs(np.arange(1 - length, length))
        window[length - 1] = 0
        measured[:, mode] = np.convolve(measured[:, mode], window / window.sum(), "same")
    phases = np.tensordot(measured, first_pass.modes, 1)
    return Track((filtered * np.exp(-1j * phases)).sum(axis=2)[early:], phases[early:])


def _modes(polarisations: int, antennas: int) -> Reals:
    """Gives how each mode turns each path: the streams', then each pair of antennas', then the cross one."""
    count = polarisations * antennas
    ones, polarisation = np.ones((count, count)), np.arange(count) // antennas
    streams = [ones * row[:, None] for row in np.eye(count)]
    pairs = [ones * np.kron(row, [1, -1]) for row in np.eye(polarisations)] if antennas == 2 else []
    return np.array(streams + pairs + [polarisation - polarisation[:, None]] * (polarisations - 1), float)


class _FirstPass:
    def __init__(self, setup: Setup, stride: int) -> None:
        self.setup, self.modes = setup, _modes(setup.polarisations, setup.antennas)
        count, modes, centre = len(self.modes[0]), len(self.modes), (setup.taps - 1) // 2
        self.is_cross: Flags = np.arange(modes) >= modes + 1 - setup.polarisations
        self.supervisor = Supervisor(setup.check_interval, setup.scale, count, _QPSK.spacing * setup.scale)
        self.beat, self.progress, self.group = 0, 3.0, 0
        self.phases, self.rates = np.zeros(modes), np.zeros(modes)
        self.taps = np.zeros((count, count, 1 + setup.image, setup.taps), complex)
        self.offsets = np.zeros((count, count), complex)
        places = np.arange(setup.taps) - centre
        self.groups = (2 * np.abs(places) - (places < 0)) // setup.updated_taps
        self.searched = [centre - 1, centre + 1] if stride == 2 else [centre]
        self.tones = np.zeros((count, count, len(self.searched)), complex)
        self.error_powers, self.path_powers, self.input_power = (
            np.full(count, 0.5),
            np.zeros((count, count)),
            1.0,
        )
        self.gains = self.next_gains = np.zeros((modes, len(Gains._fields)))
        self.mu = self.next_mu = 0.0
        self.corrections = [np.zeros((2, modes))] * (setup.loop_delay - 1)
        self.have_steps = [False] * (setup.tap_delay - 1)
        self.gradients = [(self.taps, self.offsets, self.rates)] * (setup.tap_delay - 1)

    def step(self, windows: Samples, known: Samples, order: Order, starts: bool) -> tuple[Samples, Reals]:
        """Takes `[receiver, tap]`, and gives the filters' outputs and this symbol's measure of each mode."""
        setup, judged, stage, is_pilot = (
            self.setup,
            self.supervisor,
            int(self.progress),
            not np.isnan(known[0]),
        )
        inputs = np.stack([windows, windows.conj()][: 1 + setup.image], axis=1)
        filtered = (self.taps * inputs).sum(axis=(2, 3)) + self.offsets
        phasors = np.exp(1j * np.tensordot(self.phases, self.modes, 1))
        soft = (paths := filtered / phasors).sum(axis=1)
        errors = soft - (known if is_pilot else _nearest(soft, order, setup.scale))
        clears, seeds = starts or judged.gives_up, judged.seeds_taps
        self.advance_stage(is_pilot, starts)
        judged.judge(
            errors, is_pilot, stage < 32, starts, order.spacing * setup.scale, self.error_powers.max()
        )
        if self.beat % GAIN_PERIOD == 0:
            self.renew_gains(stage)

        detectors, gains = (
            np.tensordot(self.modes, (paths.conj() * errors[:, None]).imag, 2),
            Gains(*self.gains.T),
        )
        measured = self.phases + judged.is_following * gains.unit * detectors
        usual = np.minimum(8 * gains.phase, gains.search) if judged.is_boosted else gains.phase
        phase_gain = gains.search if judged.is_searching else judged.moves_phases * usual
        if judged.is_slipping:
            phase_gain = np.where(np.arange(len(self.modes)) < len(known), gains.unit, phase_gain)
        rate_step = _fitted(judged.moves_frequencies * gains.rate * detectors / math.tau, 17, 28) * math.tau
        self.corrections.append(np.array([phase_gain * detectors, rate_step]))
        turned = errors[:, None] * phasors
        self.have_steps.append(judged.moves_taps and stage >= 3)
        scaled = turned * self.mu * self.have_steps[-1]
        self.gradients.append(
            (scaled[..., None, None] * inputs.conj(), scaled, self.search(windows, turned, stage))
        )

        (phase_step, rate_step), (tap_steps, offset_steps, search_step) = (
            self.corrections.pop(0),
            self.gradients.pop(0),
        )
        self.phases = self.phases + self.rates + phase_step
        self.rates = (self.rates + rate_step + search_step) * (not clears)
        self.taps = (self.taps - tap_steps * (self.groups == self.group)) * (not clears)
        if seeds and not clears:
            self.taps[*np.diag_indices(len(known)), 0, (setup.taps - 1) // 2] = 0.75
        self.offsets = (self.offsets - offset_steps) * (setup.dc_offset and not clears)
        self.error_powers = (
            self.error_powers + judged.is_following * (np.abs(errors) ** 2 - self.error_powers) / 128
        )
        self.path_powers = (
            self.path_powers + judged.is_following * (np.abs(filtered) ** 2 - self.path_powers) / 128
        )
        self.input_power += (np.mean(np.abs(windows[:, (setup.taps - 1) // 2]) ** 2) - self.input_power) / 128
        self.advance_group(stage, clears)
        self.beat += 1
        return filtered, measured

    def advance_stage(self, is_pilot: bool, starts: bool) -> None:
        judged, stage = self.supervisor, int(self.progress)
        if starts or judged.gives_up:
            self.progress = 0 if starts else 3
        elif stage < 32 and not is_pilot and not judged.is_cold:
            self.progress = 32
        elif stage < 255 and (judged.was_cold_and_locked or not judged.is_cold):
            self.progress += round(2**19 / max(self.setup.preamble_symbols or 4096, 1024)) / 2**14

    def advance_group(self, stage: int, clears: bool) -> None:
        setup = self.setup
        taps = min(
            (8 if setup.taps > 8 else 4) if stage < 12 else 12 if stage < 22 else setup.taps, setup.taps
        )
        moves, is_last = self.have_steps.pop(0), (self.group + 1) * setup.updated_taps >= taps
        self.group = 0 if clears or (moves and is_last) else self.group + moves

    def renew_gains(self, stage: int) -> None:
        """Brings the last step's results into use, and takes a step for the next mode."""
        setup, streams, mode = self.setup, len(self.taps), self.beat // GAIN_PERIOD % len(self.modes)
        self.gains, self.mu, is_lost = self.next_gains, self.next_mu, self.supervisor.is_lost
        if mode < streams:
            energy, error = setup.scale**2, self.error_powers[mode]
        else:
            error = self.error_powers.mean()
            energy = np.sum(self.modes[mode] ** 2 * self.path_powers) + error
        kind: Kind = "stream" if mode < streams else "cross" if self.is_cross[mode] else "antennas"
        search_interval = setup.check_interval if is_lost else None
        self.next_gains = self.gains.copy()
        self.next_gains[mode] = loop_gains(
            kind, energy, error, setup.noise, setup.loop_delay, stage, search_interval
        )
        self.next_mu = tap_step(
            self.taps[0].size, self.input_power, setup.last_step, stage, self.supervisor.on_pilots
        )

    def search(self, windows: Samples, turned: Samples, stage: int) -> Reals:
        """Gives each mode's step of the frequency-locked loop."""
        count, antennas, is_strong = len(turned), self.setup.antennas, stage < 3
        is_quick, polarisation = (
            stage < 3 or 8 <= stage < 12 or 18 <= stage < 21,
            np.arange(count) // antennas,
        )
        tones = _signs(windows[:, self.searched]) * _signs(turned).conj()[..., None] / 2
        # A strong path's correlator serves the weak path from the same antenna's other polarisation.
        swap = np.arange(count) if is_strong else (np.arange(count) + antennas) % count
        tones = tones[:, swap] * (polarisation == polarisation[:, None])[..., None]
        readings = (tones * self.tones.conj()).imag.sum(axis=2)[:, swap]
        moved = (self.tones + (tones - self.tones) / (8 if is_quick else 64)).copy()
        self.tones = _fitted(moved.view(float), 12, 10).view(complex)
        cross_power = np.sum(self.modes[self.is_cross] ** 2 * self.path_powers)
        lacks_cross = stage >= 8 and self.supervisor.is_following and cross_power < self.error_powers.mean()
        is_on = np.where(self.is_cross, lacks_cross, is_strong)
        return np.asarray(
            is_on * np.tensordot(self.modes, readings, 2) * math.tau / (2**11 if is_quick else 2**16)
        )


def _nearest(soft: Samples, order: Order, scale: float) -> Samples:
    """Searches the points. In the core, the factor to their grid has 14 fraction bits, and they have 12."""
    stretched = soft * round(order.scale / scale * 2**14) / 2**14 + (1 + 1j) * 1e-13  # ties go up
    points = order.points[np.abs(stretched[:, None] - order.points * order.scale).argmin(axis=1)]
    return np.asarray(np.round(points * scale * 2**12) / 2**12)


def _signs(samples: Samples) -> Samples:
    return np.where(samples.real < 0, -1, 1) + 1j * np.where(samples.imag < 0, -1, 1)


def _fitted(values: Reals, word_bits: int, frac_bits: int) -> Reals:
    top = 2 ** (word_bits - 1)
    return np.asarray(np.clip(np.floor(values * 2**frac_bits + 0.5), -top, top - 1) / 2**frac_bits)
