"""The options that conjugate a capture, line it up and repeat what was sent."""

import numpy as np
import pytest

from phasefix import PhasefixError, load_capture, open_capture

RAMP = np.arange(1, 41) * (1 + 2j)


def saved(**arrays):
    np.savez("lab.npz", **arrays)
    return "lab.npz"


def test_only_what_was_received_is_conjugated():
    path = saved(**dict.fromkeys(["rx", "cross", "wanted", "own", "sent", "known"], RAMP))
    arrays = load_capture(path, conjugate=True).arrays()
    assert {name: array[0] for name, array in arrays.items()} == {
        **dict.fromkeys(["rx", "cross", "wanted"], 1 - 2j),
        **dict.fromkeys(["own", "sent", "known"], 1 + 2j),
    }


@pytest.mark.parametrize("samples", [1, 2])
@pytest.mark.parametrize(("lag", "overlap"), [(3, slice(37)), (-3, slice(3, 40)), (0, slice(40))])
def test_a_lag_is_taken_out(lag, overlap, samples):
    rx = np.repeat(np.roll(RAMP, lag), samples)
    capture = load_capture(saved(rx=rx, sent=RAMP, known=RAMP, order=RAMP.real), rx_lag=lag)
    assert capture.rx.tolist() == np.repeat(RAMP[overlap], samples).tolist()
    assert capture.sent.tolist() == capture.known.tolist() == RAMP[overlap].tolist()
    assert capture.order.tolist() == RAMP[overlap].real.tolist()


def test_what_was_recorded_with_rx_moves_with_it():
    capture = load_capture(saved(rx=RAMP, cross=RAMP, own=RAMP, sent=RAMP), rx_lag=5)
    assert capture.cross.tolist() == capture.own.tolist() == RAMP[5:].tolist()


@pytest.mark.parametrize("samples", [1, 2])
def test_arrays_of_unequal_length_are_cut_to_their_overlap(samples):
    path = saved(rx=np.repeat(RAMP, samples)[:-1], sent=RAMP[4:30], order=RAMP[4:30].real)
    capture = load_capture(path, rx_lag=4, samples_per_symbol=samples)
    assert capture.rx[::samples].tolist() == capture.sent.tolist() == RAMP[4:30].tolist()
    assert len(capture.order) == 26


@pytest.mark.parametrize("samples", [1, 2])
@pytest.mark.parametrize(("period", "lag"), [(7, None), (20, None), (7, 2), (7, -9), (40, -1)])
def test_sent_is_repeated(period, lag, samples):
    pattern = RAMP[:period]
    rx = np.repeat(pattern[(np.arange(40) - (lag or 0)) % period], samples)
    path = saved(rx=rx, sent=pattern, order=pattern.real)
    recording = open_capture(path, repeat_sent=True, rx_lag=lag, samples_per_symbol=samples)
    assert len(recording) == 40 - max(lag or 0, 0)
    for start, stop in [(0, 40), (5, 6), (6, 9), (13, 31)]:
        chunk = recording.read(start, stop)
        assert chunk["rx"][::samples].tolist() == chunk["sent"].tolist()
        assert chunk["order"].tolist() == chunk["sent"].real.tolist()


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({}, {"rx_lag": 1}, "no `sent` or `known`, which --rx-lag needs"),
        ({}, {"repeat_sent": True}, "which --repeat-sent needs"),
        ({"sent": RAMP}, {"rx_lag": -40}, "do not overlap"),
        ({"sent": RAMP}, {"rx_lag": 40, "repeat_sent": True}, "do not overlap"),
        ({"sent": RAMP}, {"rx_lag": 0.5}, "whole number"),
        ({"sent": RAMP}, {"rx_lag": 1, "samples_per_symbol": 3}, "1 or 2"),
        (
            {"sent": RAMP[:7], "known": RAMP[:8]},
            {"repeat_sent": True},
            "`sent` has 7 samples but `known` has 8",
        ),
        ({"sent": RAMP, "cross": RAMP[1:]}, {"rx_lag": 2}, "`cross` has 39 samples but `rx` has 40"),
    ],
)
def test_what_cannot_be_lined_up(arrays, options, message):
    with pytest.raises(PhasefixError, match=message):
        open_capture(saved(rx=RAMP, **arrays), **options)
