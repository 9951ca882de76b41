"""The C driver against the Python that it follows."""

import math
import subprocess
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest

from phasefix import load_design, presets
from phasefix.modulation.catalogue import CONSTELLATIONS
from phasefix_rtl.buses.register_map import register_map
from phasefix_rtl.export.driver import driver_text

MASKS = [[1e4, -67], [1e5, -96]], [[1e4, -80], [1e6, -105]], [[1e3, -40], [1e4, -90]]  # both walks, and each
OTHER_KEYS = {
    "XPIC": [
        {"pilot_spacing": 20, "xpd_db": math.inf},
        {"pilot_spacing": 0, "xpd_db": 25, "correlation": 0.5},
    ],
    "MIMO": [{"frequency_offset_hz": 500}],
    "radio": [{"pilot_spacing": 7, "preamble_symbols": 3000}, {"preamble_symbols": 0}],
    "OFDM": [{"beta_t": 0.001}],
    "self-interference": [
        {"sinr_db": -40, "image_db": -math.inf, "cubic_db": -20},
        {"channel_coherence": 1e5},
    ],
}


def header_of(design):
    """The driver needs no schedule, which would take seconds."""
    core = SimpleNamespace(graph=design.graph, registers=register_map(design.graph, design.reset_settings()))
    Path("driver.h").write_text(driver_text(design, core, "core"))
    return core.registers


def output_of(statements, compiler=("gcc", "-std=c99", "-pedantic")):
    Path("main.c").write_text(f"""#include <stdio.h>
#include "driver.h"
static void show(void *bus, uint32_t offset, uint32_t word) {{ (void)bus; printf("%u %u ", offset, word); }}
int main(void) {{
  core_link link = core_default_link();
  core_values values = core_default_values();
  (void)show, (void)values, (void)link;
  {statements}
}}""")
    build = [*compiler, "-Wall", "-Wextra", "-Werror", "-o", "main", "main.c", "-lm"]
    built = subprocess.run(build, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return subprocess.run(["./main"], capture_output=True, text=True, check=True).stdout


def links_for(design, names):
    """Yields the changes to a link, and the same in C."""
    fields, others = (
        type(design.link).model_fields,
        OTHER_KEYS[design.family.title],
    )
    masks = MASKS if "phase_noise" in fields else [None]
    for name, snr_db, rate, (mask, other) in product(
        names, (8, 20, 45), (2e6, 1e8), zip(masks * 3, [{}, *others], strict=False)
    ):
        numbers = {"snr_db": snr_db, "symbol_rate": rate, **other}
        in_c = {key: str(x).replace("inf", "INFINITY") for key, x in numbers.items()}
        in_c |= {"points": len(CONSTELLATIONS[name].points)} if name else {}
        statements = "".join(
            f"link.{key} = {x}; "
            for key, x in in_c.items()
            if f"double {key};" in Path("driver.h").read_text()
        )
        if mask:
            statements += f"core_fit_oscillator(&link, {', '.join(map(str, mask[0] + mask[1]))}); "
        yield (
            numbers | ({"modulation": name} if name else {}) | ({"phase_noise": mask} if mask else {}),
            statements,
        )


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        *((name, {}) for name in presets()),
        ("xpic-pipelined", {"link.modulation": "qam2048"}),
        ("xpic-pipelined", {"tracker.adaptive_modulation": True}),
        ("xpic-pll", {"link.modulation": "qam512", "tracker.acquisition_symbols": 0}),
        ("fd-2x2", {"tracker.initial_variance": "auto"}),
        ("mimo-2x2-pipelined", {"link.frequency_walk": True, "link.training_symbols": 64}),
        ("ofdm-fd", {"tracker.observation": "ideal"}),
    ],
)
def test_its_registers_are_pythons_over_a_grid_of_links(preset, changes):
    design = load_design(preset, changes)
    registers = {x.address: x for x in header_of(design) if x.kind == "setting"}
    names = ["qpsk", "qam64", design.link.modulation] if hasattr(design.link, "modulation") else [None]
    names = [None] if design.is_adaptive else names  # whose beats choose the order, and no register
    names += ["qam32"] * ("link.modulation" in changes)
    links = list(links_for(design, names))
    program = "\n".join(
        f'link = core_default_link(); {statements} if (core_tune(&link, &values)) return 1; printf("%d\\n", '
        "core_write(&values, show, 0));"
        for _, statements in links
    )
    for (keys, _), line in zip(links, output_of(program).splitlines(), strict=True):
        link = type(design.link)(**dict(design.link) | keys)
        orders = {"bits_per_symbol": link.qam.bits_per_symbol} if "modulation" in keys else {}
        wanted = design.settings(link.snr_db, link) | orders
        *numbers, clipped = map(int, line.split())
        words = dict(zip(numbers[::2], numbers[1::2], strict=True))
        assert words.keys() == registers.keys()
        for address, register in registers.items():
            node = register.node
            assert abs(words[address] - register.word(node.declared.quantise(wanted[node.name]))) <= 1, (
                node.name,
                keys,
            )
        formats = {x.node.name: x.node.declared for x in registers.values()}
        assert clipped == sum(
            fmt.round(wanted[name]) != fmt.quantise(wanted[name]) for name, fmt in formats.items()
        )


def test_it_refuses_a_link_that_the_core_cannot_take_and_compiles_as_cpp():
    header_of(load_design("xpic-2state"))
    changes = "points = 16", "points = 32", "points = 16384", "symbol_rate = 0", "snr_db = NAN"
    program = "".join(
        f'link = core_default_link(); link.{x}; printf("%d ", core_tune(&link, &values));' for x in changes
    )
    assert output_of(program, ("g++", "-x", "c++")).split() == ["0", "-1", "-1", "-1", "-1"]


def test_it_reads_status_registers_in_units():
    """The core has 25 MBd, and its constellation a mean energy of 682 / 1024 on the grid."""
    formats = {x.name: x for x in header_of(load_design("radio-1x1"))}
    values = {"frequency_0_0": -0.004, "phase_0_0": -0.25, "mse_0": 682 / 1024 * 1e-3}
    words = [round(x * 2 ** formats[name].frac_bits) % 2**32 for name, x in values.items()]
    readings = "frequency_0_0_hz", "phase_0_0_deg", "snr_0_db"
    program = "".join(
        f'printf("%f ", core_read_{x}(&link, {word}u));' for x, word in zip(readings, words, strict=True)
    )
    assert list(map(float, output_of(program).split())) == pytest.approx([-1e5, -90, 30], rel=1e-4)
