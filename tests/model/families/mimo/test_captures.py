import numpy as np
import pytest
from scipy.io import savemat

from phasefix import Capture, PhasefixError, ber_curve, load_capture, load_design, run, simulate_capture
from phasefix.tracking.feed import capture_beats
from phasefix_tb.stimulus.segments import Segment
from support.readings import on_lanes

CHANNEL = np.array([[1, 0.4j], [-0.3, 0.9 - 0.2j]])
LEAK = np.array([[0.5j, 0.7], [0.6, -0.8]])


def frames(symbols=2500, full_duplex=False):
    """Made without phasefix's link: QPSK with DFT training, at 30 dB, with one receiver's phase drifting."""
    rng, width = np.random.default_rng(0), 4 if full_duplex else 2
    sent = rng.choice([-1, 1], (symbols, width, 2)) @ [1, 1j] / np.sqrt(2)
    for start in range(0, symbols - width, 1000):
        sent[start : start + width] = np.fft.fft(np.eye(width))
    drift = np.exp(1j * np.outer(np.arange(symbols), [0, 2e-3]))
    noise = rng.normal(0, np.sqrt(1e-3 / 2), (symbols, 2, 2)) @ [1, 1j]
    rx = drift * (sent @ np.hstack([CHANNEL, LEAK])[:, :width].T) + noise
    return {"rx": rx, "sent": sent[:, :2]} | ({"own": sent[:, 2:]} if full_duplex else {})


RX, SENT = frames()["rx"], frames()["sent"]


@pytest.mark.parametrize("preset", ["mimo-2x2", "mimo-2x2-reduced"])
def test_a_run_of_frames_from_a_mat_file(preset):
    savemat("lab.mat", frames())
    result = run(load_design(preset), load_capture("lab.mat"), snr_db=30)
    np.testing.assert_allclose(result.symbols, SENT)
    assert (result.errors, result.bits) == (0, 4 * (2 * 899 + 449))
    truth = CHANNEL * np.exp(1j * np.outer(np.arange(2500), [0, 2e-3]))[..., None]
    assert np.abs(np.angle(np.exp(1j * result.phase) / truth)).mean() < 0.04


def test_long_rows_are_antennas():
    assert np.array_equal(Capture(RX.T, sent=SENT).rx, RX)


def test_full_duplex_gives_the_residual():
    arrays = frames(full_duplex=True)
    result = run(load_design("fd-2x2"), Capture(**arrays), snr_db=30)
    wanted_alone = np.exp(1j * np.outer(np.arange(2500), [0, 2e-3])) * (arrays["sent"] @ CHANNEL.T)
    assert np.mean(np.abs(result.residual - wanted_alone) ** 2) < 3e-3  # the noise is 1e-3, and the leak 0.87
    assert result.errors == 0


def test_frames_side_by_side_give_what_one_core_gives_in_turn():
    design = load_design("mimo-2x2", {"link.frame_symbols": 20})
    capture = simulate_capture(design, 130 * 20 + 7, snr_db=10)
    segment = Segment(*capture_beats(design, capture, 10))
    column = list(design.graph.outputs).index("soft_0_re")
    serial = np.array(on_lanes(design.graph, segment.settings, segment.inputs))[:, column]
    is_data = np.arange(len(serial)) % 20 >= 2
    soft = run(design, capture, snr_db=10).soft[:, 0].real * design.link.qam.grid_scale
    np.testing.assert_allclose(soft[is_data], serial[is_data] * design.formats["soft"].lsb)


def test_simulated_frames_count_the_same_errors_as_their_capture():
    design = load_design("fd-2x2", {"link.modulation": "qam8"})
    (point,) = ber_curve(design, snr_db=[12], symbols=5000)
    result = run(design, simulate_capture(design, 5000, snr_db=12), snr_db=12)
    assert (point.errors, point.bits) == (result.errors, result.bits)
    assert point.errors > 100


@pytest.mark.parametrize(
    ("preset", "arrays", "message"),
    [
        ("mimo-2x2", {"rx": RX[:, 0], "sent": SENT}, r"`rx` has shape \(2500, 1\), but link.receivers is 2"),
        ("mimo-2x2", {"rx": RX, "sent": SENT[:, :1]}, "but link.transmitters is 2"),
        ("mimo-2x2", {"rx": RX[..., None], "sent": SENT}, "needs a row for each symbol"),
        ("mimo-4x4", {"rx": RX, "sent": SENT}, "link.receivers is 4"),
        ("mimo-2x2", {"rx": RX}, "no training"),
        ("mimo-2x2", {"rx": RX, "known": SENT * np.nan}, "frame 0 has no training"),
        (
            "mimo-2x2",
            {"rx": RX, "known": np.vstack([SENT[:999], SENT[999:] * np.nan])},
            "frame 1 has no training",
        ),
        ("mimo-2x2", {"rx": RX, "sent": SENT[:, [0, 0]]}, "linearly dependent"),
        ("mimo-2x2", {"rx": RX[:1001], "sent": SENT[:1001]}, "ends 1 symbols into a frame's training"),
        ("mimo-2x2", {"rx": RX, "sent": SENT, "own": SENT}, "Set link.full_duplex"),
        ("mimo-2x2", {"rx": RX, "sent": SENT, "cross": RX}, "for XPIC"),
        ("fd-2x2", {"rx": RX, "sent": SENT}, "Save them as `own`"),
    ],
)
def test_bad_captures_are_refused(preset, arrays, message):
    with pytest.raises(PhasefixError, match=message):
        run(load_design(preset), Capture(**arrays))
