"""The float reading against the receiver in plain numpy, and its gains against Riccati's equation."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from phasefix import load_design, run, simulate_capture
from phasefix.references.radio import Order, Setup, receive
from phasefix.references.radio_gains import Noise, loop_gains
from support.presets import cases

OFFSETS = {"link.frequency_offset_hz": 1e5, "link.gain_error_db": 3}
SHORT = {"link.preamble_symbols": 2048, "link.modulation": "qam64", "link.event_symbol": 2600}
SLIP = {"link.event_symbol": 4300, "link.phase_step_deg": 12}
LINKS = {
    "a weak leak and an interruption": (
        "radio-xpic",
        SHORT | {"link.xpd_db": 35, "link.frequency_offset_hz": 5e5, "link.interruption_symbols": 300},
    ),
    "an image at one sample a symbol": (
        "radio-1x1",
        SHORT
        | {
            "link.samples_per_symbol": 1,
            "link.timing_error": 0,
            "link.iq_gain_db": 2,
            "link.pilot_spacing": 8,
        }
        | {"tracker.image": True, "tracker.dc_offset": True, "tracker.taps": 10, "tracker.updated_taps": 3},
    ),
    "a cold start and changes of order": (
        "radio-xpic",
        {
            "link.modulation": "qam128",
            "link.preamble_symbols": 0,
            "link.event_symbol": 7000,
            "link.pilot_spacing": 32,
        }
        | {"link.schedule": [[0, "qpsk"], [8500, "qam32"], [8700, "qam64"], [8900, "qam128"]]},
    ),
    "four streams and a phase step": ("radio-4x4", SHORT | OFFSETS | {"link.phase_step_deg": 180}),
    "line of sight and a slip": (
        "radio-2x2",
        OFFSETS | SLIP | {"tracker.loop_delay": 1, "tracker.tap_delay": 1},
    ),
}


def setup_of(design):
    link, options, settings = design.link, design.options, design.settings(30)
    keys = {name: getattr(link, name) for name in ("polarisations", "antennas", "preamble_symbols")}
    keys |= {name: x for name, x in options if name in Setup.__annotations__}
    return Setup(
        **keys,
        scale=link.qam.grid_scale,
        check_interval=settings["check_interval"],
        noise=Noise(*link.oscillator.step_variances(link.symbol_rate)),
        last_step=options.step_size,
        windows=(options.smoothing_symbols, options.cross_smoothing_symbols),
    )


@pytest.mark.parametrize("case", cases(list(LINKS)[:3], LINKS, slow=list(LINKS)[3:]))
def test_the_float_reading_is_the_reference(case):
    design = load_design(*LINKS[case])
    symbols, scale = design.link.event_symbol + 2400, design.link.constellation.grid_scale
    capture = simulate_capture(design, symbols, snr_db=37, seed=1)
    result, streams = run(design, capture, arith="float"), design.link.streams
    spans = design.link.spans(0, symbols)
    orders = [Order(x.points, x.grid_scale, x.least_distance) for a, b, x in spans for _ in range(a, b)]
    known = capture.known.reshape(-1, streams) * scale
    expected = receive(capture.rx.reshape(-1, streams), known, orders, setup_of(design))
    assert result.locked[-200:-100].all()
    own = design.link.orders(0, symbols) == len(design.link.qam.points)
    missed = np.abs(result.soft * scale - expected.soft)[:-100]
    assert missed[own[:-100]].max() < 1e-9
    assert missed.max() < 2**-14  # the factor to another order's grid is rounded
    assert np.abs(np.exp(1j * result.phase.mT) - np.exp(1j * expected.phases))[:-100].max() < 1e-9


@pytest.mark.parametrize(
    ("kind", "energy", "share"), [("stream", 0.67, 1), ("antennas", 1.5, 0.25), ("cross", 0.01, 1)]
)
@pytest.mark.parametrize("error", [1e-3, 1e-2, 1e-1])
def test_with_no_delay_the_gains_are_a_settled_kalman_filters(kind, energy, share, error):
    """The logarithms' steps and roundings add up to a quarter of an octave."""
    noise, transition, seen = Noise(3.7e-6, 1.8e-10), np.array([[1.0, 1], [0, 1]]), np.array([[1.0], [0]])
    p = solve_discrete_are(transition.T, seen, share * np.diag(noise), variance := error / 2 / energy)
    gains = loop_gains(kind, energy, error, noise, 0, 255, None)
    found = energy * np.array([gains.phase, gains.rate])
    assert np.abs(np.log2(found / (p[0] / (p[0, 0] + variance)))).max() < 0.25
