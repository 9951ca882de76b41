"""Each block's measured error against the bound in its docstring."""

import numpy as np
import pytest

from phasefix import Format
from phasefix.datapath import blocks
from phasefix.datapath.recorder import Datapath
from phasefix.engines.lanes import Lanes
from phasefix.modulation.catalogue import CONSTELLATIONS
from phasefix.modulation.slicer import needs_qam_slicer, slicer, square


def evaluate(dp, result, *inputs, exact=False, **settings):
    dp.output("out", result)
    graph = dp.finish()
    lanes = Lanes(graph, settings, list(graph.outputs.values()), len(inputs[0]), exact)
    outputs = lanes.run(np.array(inputs)[:, None, :])[:, 0]
    return outputs[0] if len(outputs) == 1 else outputs[0] + 1j * outputs[1]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("angle_bits", "frac_bits"), [(6, 14), (10, 6), (14, 14), (18, 16), (18, 20)])
def test_phasor(angle_bits, frac_bits, exact):
    dp = Datapath({"phasor": Format(True, frac_bits + 2, frac_bits)})
    port = dp.input("turns", dp.structural(Format(True, angle_bits, angle_bits)))
    turns = np.arange(2**angle_bits) / 2**angle_bits - 0.5
    error = evaluate(dp, blocks.phasor(port, dp.q.phasor, "p"), turns, exact=exact) - np.exp(
        2j * np.pi * turns
    )
    assert np.abs([error.real, error.imag]).max() <= (2e-15 if exact else 1.5 * 2.0**-frac_bits)


@pytest.mark.parametrize("angle", ["s2/2", "s3/3", "u7/7", "s11/11", "s12/12", "s13/13"])
@pytest.mark.parametrize("result", ["s3/1", "s14/12", "s12/11 wrap", "s27/25", "s30/28"])
def test_a_quarter_wave_gives_the_bits_of_the_whole_one(angle, result):
    fmt = Format.parse(f"fxp-{angle}")
    turns = np.arange(fmt.min_raw, fmt.max_raw + 1) * fmt.lsb

    def wave(block, **more):
        dp = Datapath({"phasor": Format.parse(f"fxp-{result}")})
        return evaluate(dp, block(dp.input("turns", dp.structural(fmt)), dp.q.phasor, "p", **more), turns)

    assert wave(blocks.quarter_wave_phasor).tolist() == wave(blocks.phasor, direct=True).tolist()


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("source", "frac_bits"), [("u14/10", 11), ("u18/6", 16), ("u8/4", 7), ("u18/17", 20)]
)
def test_reciprocal(source, frac_bits, exact):
    dp, fmt = Datapath({"inverse": Format(False, frac_bits + 1, frac_bits)}), Format.parse(f"fxp-{source}")
    values = np.arange(2**fmt.frac_bits if exact else 0, fmt.max_raw + 1) * fmt.lsb
    found = evaluate(
        dp, blocks.reciprocal(dp.input("x", dp.structural(fmt)), dp.q.inverse), values, exact=exact
    )
    assert np.abs(found - 1 / np.maximum(values, 1)).max() <= (0 if exact else 2 * 2.0**-frac_bits)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("bits", [8, 14, 20])
def test_angle(bits, exact):
    rng, dp = np.random.default_rng(0), Datapath({"angle": Format(True, bits, bits, overflow="wrap")})
    samples = rng.uniform(1 / 8, 1.9, 50_000) * np.exp(2j * np.pi * rng.random(50_000))
    samples = np.round(np.append(samples, [1, -1, 1j, -1j]) * 2**22) / 2**22
    result = blocks.angle(dp.complex_input("z", dp.structural("fxp-s24/22")), dp.q.angle, "cordic")
    error = evaluate(dp, result, samples.real, samples.imag, exact=exact) - np.angle(samples) / (2 * np.pi)
    assert np.abs(error - np.round(error)).max() <= (1e-15 if exact else 1.5 * 2.0**-bits)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("bits", [6, 10, 16])
def test_quotient(bits, exact):
    dp = Datapath({"mantissa": Format(False, bits, bits - 1), "result": Format(False, 34, 14)})
    top, bottom = np.round(2 ** np.random.default_rng(0).uniform([[0], [4]], 24, (2, 50_000))) / 2**20
    ports = (dp.input(name, dp.structural("fxp-u25/20")) for name in "ab")
    found = evaluate(
        dp, blocks.quotient(*ports, dp.q.mantissa, dp.q.result, -16, "d"), top, bottom, exact=exact
    )
    true = top / bottom
    assert (
        np.abs(found - true) <= (1e-15 * true if exact else 2.0**-14 + 4 * 2.0 ** (1 - bits) * true)
    ).all()


@pytest.mark.parametrize("bits", [8, 14, 20])
def test_wide_reciprocal(bits):
    dp = Datapath({"mantissa": Format(False, bits, bits - 1)})
    values = np.append(np.round(2 ** np.random.default_rng(0).uniform(3, 24, 50_000)), [0, -5]) / 2**20
    result = blocks.wide_reciprocal(dp.input("x", dp.structural("fxp-s26/20")), dp.q.mantissa, -15, "r")
    expected = 1 / np.maximum(values, 2.0**-15)
    np.testing.assert_allclose(
        evaluate(dp, result, values), expected, rtol=4 * 2.0 ** (1 - bits), atol=2.0**-19
    )


@pytest.mark.parametrize("modulation", [x for x, qam in CONSTELLATIONS.items() if not needs_qam_slicer(qam)])
def test_slicer_picks_the_nearest_point(modulation):
    qam, dp, rng = CONSTELLATIONS[modulation], Datapath({}), np.random.default_rng(1)
    axis_bits = (lambda bits: (bits, bits - 1)) if qam.narrow else square
    soft = (2 * rng.integers(-700, 700, (2, 2000)) + 1) / 1024  # odd, so never midway between two points
    port, order = (
        dp.complex_input("z", dp.structural("fxp-s12/10")),
        dp.setting("b", dp.structural("fxp-u3/0")),
    )
    points = qam.points * qam.grid_scale
    nearest = points[np.abs((soft[0] + 1j * soft[1])[:, None] - points).argmin(axis=1)]
    np.testing.assert_allclose(
        evaluate(dp, slicer(port, order, axis_bits), *soft, b=qam.bits_per_axis), nearest
    )


@pytest.mark.parametrize("wide", ["fxp-u22/33", "fxp-s24/3", "fxp-u18/0"])
def test_a_split_product_is_exact(wide):
    dp, fmt, rng = Datapath({}), Format.parse(wide), np.random.default_rng(2)
    a = rng.integers(0, 2**17, 2000) / 2**17
    b = np.append(rng.integers(fmt.min_raw, fmt.max_raw, 1998), [fmt.min_raw, fmt.max_raw]) * fmt.lsb
    result = blocks.split_product(
        dp.input("a", dp.structural("fxp-u17/17")), dp.input("b", dp.structural(fmt))
    )
    assert np.array_equal(evaluate(dp, result, a, b), a * b)
