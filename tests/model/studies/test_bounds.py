"""The public Cramer-Rao bounds, against closed forms."""

import numpy as np
import pytest

from phasefix import PhasefixError, PhasefixWarning, cramer_rao_bounds, load_design


def test_without_phase_noise_they_are_those_of_least_squares():
    """Orthogonal training of L symbols leaves N0 / L in a gain, half of which turns its phase."""
    keys = {"link.phase_variance": 0.0, "link.receivers": 3, "link.training_symbols": 8}
    channel = np.array([[1, 0.5j], [-2, 1 + 1j], [0.1, 3j]])
    found = cramer_rao_bounds(load_design("mimo-2x2", keys), channel, snr_db=10)
    np.testing.assert_allclose(found.channel, np.full((3, 2), 0.1 / 8))
    np.testing.assert_allclose([found.phase, found.predicted_phase], [0.1 / 16 / abs(channel) ** 2] * 2)


def test_the_default_is_the_line_of_sight_at_the_links_snr():
    found = cramer_rao_bounds(
        load_design("mimo-4x4-pipelined", {"link.phase_variance": 0.0, "link.snr_db": 30})
    )
    np.testing.assert_allclose(found.phase, np.full((4, 4), 1e-3 / 2 / 4), rtol=1e-9)


def test_full_duplex_has_a_column_for_each_own_transmitter():
    found = cramer_rao_bounds(load_design("fd-2x2", {"link.phase_variance": 0.0}), np.ones((2, 4)), snr_db=20)
    np.testing.assert_allclose(found.channel, np.full((2, 4), 0.01 / 2))


def test_a_prediction_also_bears_the_next_step_of_two_oscillators():
    """The paper's circular noise puts half of that step's variance along the phase."""
    design = load_design(
        "mimo-2x2", {"link.transmitters": 1, "link.receivers": 1, "link.phase_variance": 1e-3}
    )
    found = cramer_rao_bounds(design, [[2]], symbols=[[1j]], snr_db=20)
    assert found.phase.item() == pytest.approx(0.01 / 2 / 4)
    assert found.predicted_phase.item() == pytest.approx(0.01 / 2 / 4 + 2e-3 / 2)


@pytest.mark.parametrize(
    ("preset", "arguments", "message"),
    [
        ("xpic-pll", {}, "has no MIMO link"),
        ("fd-2x2", {}, "Give `channel`"),
        ("fd-2x2", {"channel": np.ones((2, 2))}, "4 transmitters, which include the node's own"),
        ("mimo-2x2", {"channel": np.ones((3, 2))}, "link.receivers is 2"),
        ("mimo-2x2", {"channel": [1, 1]}, r"has shape \(2,\)"),
        ("mimo-2x2", {"channel": [[1, 1], [1]]}, "not a matrix of numbers"),
        ("mimo-2x2", {"channel": np.eye(2)}, "zero gain has no phase"),
        ("mimo-2x2", {"channel": [[1, np.nan], [1, 1]]}, "finite numbers"),
        ("mimo-2x2", {"symbols": [[1, 1]]}, "do not tell the transmitters apart"),
        ("mimo-2x2", {"symbols": [[1, 1], [-1, -1]]}, "do not tell the transmitters apart"),
        ("mimo-2x2", {"symbols": np.ones((513, 2))}, "at most 512 rows"),
        ("mimo-2x2", {"snr_db": 200}, "out of range"),
    ],
)
def test_refusals(preset, arguments, message):
    with pytest.raises(PhasefixError, match=message):
        cramer_rao_bounds(load_design(preset), **arguments)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"link.doppler_hz": 10}, "leave out link.doppler_hz"), ({"link.phase_variance": 0.1}, "small angles")],
)
def test_a_link_beyond_the_papers_model_warns(keys, message):
    with pytest.warns(PhasefixWarning, match=message):
        cramer_rao_bounds(load_design("mimo-2x2", keys))
