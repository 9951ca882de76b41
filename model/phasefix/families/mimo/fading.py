"""The Rician channel of a MIMO link, without its oscillators."""

import math

import numpy as np
from scipy.special import expit

from phasefix.base.jit import compiled
from phasefix.base.signal_math import Reals, Samples
from phasefix.base.sine import phasor_of_turns
from phasefix.families.mimo.link import MimoLink
from phasefix.receiver.random_streams import RandomStreams

DOPPLER_RAYS = 16


class Fading:
    """Draws a channel for each frame.

    With Doppler, each scattered path is a sum of rays that arrive from random directions.
    """

    def __init__(self, link: MimoLink, source: RandomStreams) -> None:
        rays = DOPPLER_RAYS if link.doppler_hz else 1
        shape = link.receivers, link.columns, rays
        direct_share = float(expit(link.rician_k_db * math.log(10) / 10))
        gains = np.where(np.arange(link.columns) < link.transmitters, 1, 10 ** (-link.sir_db / 20))
        self.rays = source.complex_normals(*shape) * (gains[:, None] * math.sqrt((1 - direct_share) / rays))
        self.turns_per_symbol = link.doppler_hz / link.symbol_rate * _phasors(source.uniforms(*shape)).real

        direct = np.tile(link.line_of_sight, (len(self.rays), 1, 1))
        if link.full_duplex:  # a plane wave from a random direction, on half-wavelength spacing
            arrival = _phasors(_phasors(source.uniforms(1)).imag * np.arange(link.receivers) / 2)
            direct = np.concatenate([direct, np.repeat(arrival[..., None], link.transmitters, -1)], -1)
        self.direct = direct * (gains * math.sqrt(direct_share))

    def at(self, start: int, length: int) -> Samples:
        """Gives `[frame, symbol, receiver, column]`, with one symbol only if there is no Doppler."""
        length = length if self.turns_per_symbol.any() else 1
        return _sum_rays(
            self.direct.T.copy(), self.rays.T.copy(), self.turns_per_symbol.T.copy(), start, length
        ).T


def _phasors(turns: Reals) -> Samples:
    return _flat_phasors(turns.ravel()).reshape(turns.shape)


@compiled
def _flat_phasors(turns: Reals) -> Samples:
    return np.array([phasor_of_turns(x) for x in turns])


@compiled
def _sum_rays(direct: Samples, rays: Samples, turns_per_symbol: Reals, start: int, length: int) -> Samples:
    columns, receivers, frames = direct.shape
    fading = np.empty((columns, receivers, length, frames), np.complex128)
    for column, k, t in np.ndindex(columns, receivers, length):
        path = fading[column, k, t]
        path[:] = direct[column, k]
        for ray in range(len(rays)):
            for n in range(frames):
                turned = phasor_of_turns(turns_per_symbol[ray, column, k, n] * (start + t))
                path[n] += rays[ray, column, k, n] * turned
    return fading
