"""The radio link and its yardstick, against theory and against a least-squares fit to its samples."""

import numpy as np
import pytest
from scipy.signal import welch

from phasefix import PhasefixError, load_design
from phasefix.families.radio import stimulus
from phasefix.families.radio.link import RadioLink
from phasefix.families.radio.pulse import SPAN_SYMBOLS, pulse
from phasefix.families.radio.yardstick import yardstick_bers, yardstick_sinr_db

QUIET = [[1e5, -200]]
PLAIN = {"polarisations": 1, "notch_db": 0, "timing_error": 0, "phase_noise": QUIET, "preamble_symbols": 0}


def simulated(keys, symbols=4000, snr_db=100, frames=(0,), step=None):
    """Gives the samples as `[frame, sample, receiver]`, with the symbols and the phases in the same order."""
    parts = [
        (
            x.rx(snr_db).T.reshape(len(frames), -1, len(x.sent)),
            x.sent.T,
            x.turns[:, 0, SPAN_SYMBOLS:-SPAN_SYMBOLS].T,
        )
        for x in stimulus.stretches(RadioLink(**keys), 0, frames, symbols, step)
    ]
    return [np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)]


def derotated(keys, **more):
    """Gives one stream's samples without its oscillators' phases, and its symbols."""
    (rx,), (sent,), (turns,) = simulated(PLAIN | keys, **more)
    return rx[::2, 0] * np.exp(-2j * np.pi * turns.sum(axis=1)), sent[:, 0]


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.mark.parametrize("roll_off", [0.15, 0.25, 1])
def test_two_pulses_make_a_raised_cosine(roll_off):
    t = np.arange(-3, 3.1, 0.3)
    found = [np.vdot(pulse(roll_off), pulse(roll_off, delay)) for delay in t]
    assert found == pytest.approx(
        np.sinc(t) * np.cos(np.pi * roll_off * t) / (1 - (2 * roll_off * t) ** 2), abs=1e-3
    )


def test_a_plain_link_gives_back_its_symbols_in_noise_of_the_stated_power():
    assert power_db(np.subtract(*derotated({}))) < -55
    # 20,000 complex samples give a power to 0.03 dB.
    assert power_db(np.subtract(*derotated({}, snr_db=20, symbols=20_000))) == pytest.approx(-20, abs=0.12)


def test_a_late_clock_samples_towards_the_next_symbol():
    rx, sent = derotated({"timing_error": 0.5})
    shares = [np.vdot(np.roll(sent, -n), rx).real / len(rx) for n in (-1, 0, 1)]
    assert shares == pytest.approx([-0.186, 0.627, 0.627], abs=0.05)  # the raised cosine at 1.5 and 0.5


def test_a_frame_depends_only_on_its_seed_and_number():
    keys = {
        "antennas": 2,
        "notch_speed_hz_per_s": 1e10,
        "gain_ramp_db_per_s": 1e4,
        "frequency_offset_hz": 1e5,
    }
    keys |= {"event_symbol": 300, "interruption_symbols": 50, "phase_step_deg": 90, "adc_bits": 10}
    alone, among = simulated(keys, 700, 30, [2], 700), simulated(keys, 700, 30, range(9), 97)
    for one, several in zip(alone, among, strict=True):
        assert np.array_equal(one[0], several[2])


def test_a_fade_has_its_notch_where_it_is_put_and_keeps_the_power():
    flat, faded = (
        simulated(PLAIN | keys, 20_000)[0].ravel() for keys in ({}, {"notch_db": 20, "notch_offset_hz": 5e6})
    )
    (hz, before), (_, after) = (
        welch(x, 50e6, nperseg=256, return_onesided=False, detrend=False) for x in (flat, faded)
    )
    band = np.abs(hz) < 12e6
    shape_db = (
        10 * np.log10(after / before / np.abs(1 - 0.9 * np.exp(-2j * np.pi * (hz - 5e6) * 6.3e-9)) ** 2)[band]
    )
    assert np.ptp(shape_db) < 0.2
    assert abs(power_db(faded) - power_db(flat)) < 0.6  # the matched filter takes more from the band's edges


def test_each_oscillator_has_half_of_the_masks_noise_and_its_own_offset():
    turns = simulated({"frequency_offset_hz": 5e5}, 500, frames=range(64))[2]
    steps = np.diff(2 * np.pi * turns, axis=1)
    assert steps.var(axis=1).mean() == pytest.approx(3.688e-6 / 2, rel=0.02)
    offsets_hz = steps.mean(axis=1) / (2 * np.pi) * 25e6
    assert offsets_hz.std() == pytest.approx(5e5 / np.sqrt(3), rel=0.1)
    assert np.abs(np.corrcoef(offsets_hz.T) - np.eye(4)).max() < 0.45


def test_an_iq_imbalance_leaves_the_textbooks_image():
    (rx,), (sent,), _ = simulated(PLAIN | {"iq_gain_db": 1, "iq_phase_deg": 5})
    wanted, image = np.linalg.lstsq(np.c_[sent, sent.conj()], rx[::2, 0])[0]
    g, cosine = 10 ** (1 / 20), np.cos(np.radians(5))
    assert abs(image / wanted) ** 2 == pytest.approx(
        (1 - 2 * g * cosine + g**2) / (1 + 2 * g * cosine + g**2), rel=0.01
    )


def test_a_converter_adds_a_twelfth_of_its_step_squared():
    lsb = 3 * np.sqrt(0.5) / 2**5
    assert power_db(np.subtract(*derotated({"adc_bits": 6}))) == pytest.approx(
        10 * np.log10(lsb**2 / 6), abs=0.3
    )


def test_an_interruption_is_silent_and_a_ramp_sweeps_the_gain():
    rx, _ = derotated({"event_symbol": 1000, "interruption_symbols": 500})
    assert power_db(rx[1020:1480]) < -90 < -1 < min(power_db(rx[:990]), power_db(rx[1510:]))
    rx, sent = derotated({"gain_ramp_db_per_s": 1e5, "modulation": "qpsk"})
    gain_db = 20 * np.log10(np.abs((rx / sent).reshape(-1, 10).mean(axis=1)))
    assert (gain_db.min(), gain_db.max()) == pytest.approx((-3, 3), abs=0.05)
    assert np.median(np.abs(np.diff(gain_db))) == pytest.approx(10 * 1e5 / 25e6, rel=0.05)


def test_a_phase_step_takes_one_oscillator():
    turns = simulated(
        {"phase_noise": QUIET, "event_symbol": 50, "phase_step_deg": 90}, 100, frames=range(64)
    )[2]
    steps = np.abs(turns[:, 50] - turns[:, 49])
    assert ((steps > 1e-6).sum(axis=1) == 1).all()
    assert (steps.max(axis=0) > 0.15).all()
    assert steps.max() <= 0.25


@pytest.mark.parametrize(
    "keys",
    [
        {"frequency_offset_hz": 6e5, "timing_error": 0.5, "roll_off": 0.15},
        {"antennas": 2},
        {"samples_per_symbol": 1},
    ],
)
def test_the_yardstick_is_a_least_squares_fit_with_known_phases(keys):
    link, taps, n = RadioLink(**keys), 11, np.arange(10, 7990)
    (rx,), (sent,), (turns,) = simulated(keys | {"phase_noise": QUIET}, 8000, 33)
    windows = rx[link.samples_per_symbol * n[:, None] + np.arange(taps) - taps // 2]
    for stream, sinr_db in enumerate(yardstick_sinr_db(link, taps, 33, 0, [0])[0]):
        turned = windows * np.exp(-2j * np.pi * (turns[n, link.streams :] + turns[n, stream, None]))[:, None]
        (residual,) = np.linalg.lstsq(turned.reshape(len(n), -1), sent[n, stream], rcond=1e-12)[1]
        mse = residual / (len(n) - turned[0].size)
        assert 10 * np.log10(1 / mse - 1) == pytest.approx(sinr_db, abs=0.2)  # four deviations


def test_the_yardstick_on_a_plain_link_is_the_closed_form():
    link = RadioLink(**PLAIN)
    assert yardstick_bers(link, 15, 34, 0, [0]) == pytest.approx(link.constellation.awgn_ber(34), rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link.frequency_offset_hz": 1e6}, "at most 0.03 of symbol_rate"),
        ({"link.notch_offset_hz": 0, "link.notch_speed_hz_per_s": 1}, "holds the notch still"),
        ({"link.frame_symbols": 20_000}, "no data symbols"),
        ({"link.samples_per_symbol": 4}, "samples_per_symbol"),
    ],
)
def test_an_impossible_link_is_refused(keys, message):
    with pytest.raises(PhasefixError, match=message):
        load_design("radio-1x1", keys)
