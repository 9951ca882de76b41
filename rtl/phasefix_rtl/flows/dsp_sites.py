"""Chooses a site for each multiplier of an ECP5 netlist, from a trial placement.

In a core with many multipliers, the placer puts some on the far side of the chip from their logic. Their long
wires are slow, and crowd out the others.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from phasefix_rtl.flows.netlist import DSP, Bit, dsp_pins, port_bits

_BLOCK_COLUMNS = (*range(4, 59, 9), *range(69, 115, 9))  # of the LFE5U-85F; a block has four multipliers
SITES = [f"X{x + n}/Y{y}/MULT18_{n}" for y in (10, 34, 58) for x in _BLOCK_COLUMNS for n in (0, 1, 4, 5)]
DISTANCE_POWER = 3  # so that one long wire costs more than many short ones


def nearest_sites(placed: dict[str, Any]) -> dict[str, str]:
    """Shares out the sites, so that the multipliers of a placed module all lie close to their logic."""
    drivers, readers = defaultdict[Bit, list[str]](list), defaultdict[Bit, list[str]](list)
    for name, cell in placed["cells"].items():
        if name.startswith("$PACKER_"):  # a source of constants, which may lie anywhere
            continue
        for ends, direction in ((drivers, "output"), (readers, "input")):
            for bit in port_bits(cell, direction):
                ends[bit].append(cell["attributes"]["NEXTPNR_BEL"])

    dsps = {name: cell for name, cell in placed["cells"].items() if cell["type"] == DSP}
    costs = [
        _wire_costs([site for bit in dsp_pins(dsp, "[AB]").values() for site in drivers[bit]])
        + _wire_costs([site for bit in dsp_pins(dsp, "P").values() for site in readers[bit]])
        for dsp in dsps.values()
    ]
    _, chosen = linear_sum_assignment(costs)
    return {name: SITES[index] for name, index in zip(dsps, chosen, strict=True)}


def _wire_costs(ends: list[str]) -> np.ndarray:
    """Gives each site's mean cost for the wires to cells in these places."""
    tiles_apart = np.abs(_tiles(SITES)[:, None] - _tiles(ends)).sum(axis=2)
    return (tiles_apart**DISTANCE_POWER).sum(axis=1) / max(len(ends), 1)


def _tiles(sites: list[str]) -> np.ndarray:
    """Gives the column and the row of each site."""
    return np.array([re.findall(r"\d+", site)[:2] for site in sites], int).reshape(-1, 2)
