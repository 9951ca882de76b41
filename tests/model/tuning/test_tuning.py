import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from phasefix import Baseline, CornerLoss, Format, Loss, analyse_ranges, load_design, sensitivity, sweep
from phasefix.base.jobs import no_progress
from phasefix.families.xpic import stimulus as xpic_stimulus
from phasefix.simulation.executor import Executor
from phasefix.tuning.corners import Corner
from phasefix.tuning.descent import Descent
from phasefix.tuning.estimate import Estimator
from phasefix.tuning.judge import Judge

SYMBOLS = 500_000


def test_ranges_follow_the_corners():
    design = load_design(
        "xpic-pll", {"link.modulation": "qam16", "link.frame_symbols": 8000, "link.target_ber": 1e-2}
    )
    offset_hz, options = 100e3, {"symbols": 100_000}
    still = analyse_ranges(design, **options)
    moving = analyse_ranges(design, corners=[{"link.frequency_offset_hz": offset_hz}], **options)

    def top(analysis):
        fmt = analysis.design.formats["dtheta"]
        return fmt.max_raw * fmt.lsb

    turns_per_symbol = offset_hz / design.link.symbol_rate
    assert top(still) < 1.5 * turns_per_symbol < top(moving) < 4 * turns_per_symbol
    for name, fmt in moving.design.formats.items():
        assert replace(fmt, word_bits=design.formats[name].word_bits) == design.formats[name]
    assert moving.design.formats["tolerance"] == design.formats["tolerance"]


def test_a_saturated_signal_does_not_hide_the_one_behind_it(first_order):
    clipped = load_design("first-order", {"formats.rx": "fxp-s10/12", "formats.soft": "fxp-s11/12"})
    result = analyse_ranges(clipped, symbols=SYMBOLS, headroom=1.2)
    assert {seen.quantiser for seen in result.before if seen.saturations} == {"rx"}
    assert not any(seen.saturations for seen in result.after)
    # A corner of 64-QAM is 7/8 on each axis, and 1.24 when turned by 45 degrees.
    assert result.design.formats["rx"].dtype == result.design.formats["soft"].dtype == "fxp-s14/12"


def test_the_estimate_for_a_core_in_a_loop_agrees_with_its_srinr(monkeypatch):
    monkeypatch.setattr("phasefix.receiver.family.SOFT_SYMBOLS", 1)
    design = load_design("si-cascade", {"link.frame_symbols": 2240, "link.settle_symbols": 1120})
    measured = sweep(design, [10], signal="rx", symbols=16 * 2240)
    with Executor() as executor:
        estimator = Estimator([Corner({}, design, measured.baseline)], 0, executor)
        (estimate_db,) = estimator.losses_db([design.with_bits(10, "rx").formats])
    assert 1 < estimate_db == pytest.approx(measured.rows[0].loss_db, rel=0.05)


def test_the_estimate_agrees_with_theory_and_with_ber(first_order):
    rows = sensitivity(first_order, symbols=SYMBOLS)
    estimate_db = {(r.quantiser, r.format.word_bits, r.format.rounding): r.estimated_loss_db for r in rows}
    measured = sweep(first_order, [8], signal="rx", symbols=4 * SYMBOLS)

    # Rounding adds LSB^2 / 12 to each axis, and floor LSB^2 / 3. Phase error adds a little to the noise.
    noise = 10 ** (-measured.baseline.snr_db / 10) / 2 * first_order.link.qam.grid_scale**2
    for mode, share in (("half-up", 1 / 12), ("floor", 1 / 3)):
        assert estimate_db["rx", 8, mode] == pytest.approx(
            10 * math.log10(1 + share * 2**-12 / noise), rel=0.2
        )
    # The measurement is good to 0.007 dB at 95%; this allows 3 sigma.
    assert estimate_db["rx", 8, "half-up"] == pytest.approx(measured.rows[0].loss_db, abs=0.011)
    assert {mode for name, _, mode in estimate_db if name == "soft"} == {
        "floor",
        "toward-zero",
        "half-up",
        "half-even",
    }


def test_wrong_decisions_do_not_pass_for_rounding_noise():
    """Here a frame has hundreds of them at BER 1e-2. By BER, words this long lose under 0.1 dB."""
    design = load_design("mimo-4x4", {"link.modulation": "qam64", "link.phase_variance": 1e-5})
    with Executor() as executor:
        estimator = Estimator([Corner({}, design, Baseline(28.4, ()))], 0, executor)
        assert 0 < estimator.losses_db([design.with_bits(22).formats])[0] < 0.1


@pytest.mark.parametrize(
    ("loss_db", "high_db", "passes"), [(-0.08, 0.09, False), (-0.08, 0.01, True), (0.02, 0.09, True)]
)
def test_a_negative_loss_earns_no_room_in_the_budget(loss_db, high_db, passes):
    loss = Loss(None, loss_db, 2 * loss_db - high_db, high_db, None, 0, (), ())
    assert Judge([], 0.1, None, None).passes([CornerLoss({}, None, None, loss)]) == passes


def test_a_path_does_not_jump_over_a_banned_word_length():
    given = {"word": Format.parse("fxp-s12/11")}
    lossless = SimpleNamespace(
        design=SimpleNamespace(formats=given),
        executor=SimpleNamespace(progress=no_progress),
        losses_db=lambda variants: [0] * len(variants),
    )
    moves = {bits: ("word", given["word"].with_bits(bits)) for bits in (10, 8, 6)}
    descent = Descent(lossless, lossless, lambda formats: formats["word"].word_bits, 0.1, given, modes=())
    descent.banned.add(moves[8])
    assert [step.cost for step in descent.path(descent.start(given), moves.values(), "")] == [12, 10, 9]


def test_start_phases_are_uniform_and_leave_the_rest_of_a_frame_alone():
    def first_block(degrees):
        link = load_design("xpic-pll", {"link.start_phase_deg": degrees}).link
        return next(xpic_stimulus.stretches(link, 0, range(1000), 2))

    aligned, spread = first_block(0), first_block(90)
    turns = spread.turns[:, 0]
    assert not aligned.turns[:, 0].any()
    assert 0.24 < np.abs(turns).max() <= 0.25
    assert np.cov(turns) == pytest.approx(np.eye(2) * 0.25**2 / 3, abs=0.002)  # 3 sigma
    assert np.array_equal(aligned.noise, spread.noise)
