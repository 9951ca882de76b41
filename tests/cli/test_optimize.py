import csv
import shlex
import warnings
from pathlib import Path

import pytest

from phasefix import Loss, PhasefixError, PhasefixWarning, __version__, ber_curve, load_design, sweep
from phasefix.tuning.judge import CornerLoss, Judge
from phasefix_rtl import estimate_area, optimize
from phasefix_rtl.cost import format_search as optimizer
from phasefix_rtl.cost.format_search import _slowed_to_fit
from support.reports import Report

OPTIMIZE = "--trackers", "first_order.py", "optimize"
QUICK = "--symbols", 500_000, "--out", "out"
NAME = '<script>alert("x")</script> & $y_$'


@pytest.mark.slow
def test_the_result_is_cheaper_and_holds_at_every_corner(cli, first_order):
    corner = "link.modulation=qam256,link.phase_noise=[[1e4,-80],[1e5,-100]]"
    Path("mine.toml").write_text(f"format = 1\nname = '{NAME}'\n[tracker]\nkind = 'first-order'")
    command = (
        *OPTIMIZE,
        "mine.toml",
        "--max-loss-db",
        0.2,
        "--corner",
        corner,
        "--keep",
        "rx",
        *QUICK,
        "--json",
    )
    result = cli(*command).json
    assert result["met"]
    assert result["loss_db"] < result["loss_high_db"] <= 0.2
    assert result["confirming_seed"] != result["seed"]

    design = load_design("out/design.toml")
    assert design.formats["rx"] == first_order.formats["rx"]
    assert result["cost"] == estimate_area(design).cost < result["uniform_cost"]
    finer = {"link.modulation": "qam256", "link.phase_noise": [[1e4, -80], [1e5, -100]]}
    for changes in ({}, finer):
        assert sweep(load_design("out/design.toml", changes), seed=99).as_designed.loss_high_db <= 0.2
    shorter, uniform = sweep(
        load_design("first-order", finer),
        [result["uniform_bits"] - 1, result["uniform_bits"]],
        symbols=500_000,
    ).rows
    assert uniform.loss_high_db <= 0.2 < shorter.loss_high_db
    # Far from the target BER it still tracks: a slip would leave a tenth of the bits wrong.
    assert ber_curve(design, snr_db=[35], symbols=500_000)[0].ber < 1e-5

    front = [
        (int(r["cost"]), float(r["loss_db"]))
        for r in csv.DictReader(Path("out/front.csv").read_text().split())
    ]
    assert len(front) > 2
    assert front == sorted(front) == sorted(front, key=lambda point: -point[1])

    report = Report("out/report.html")
    assert report.text.index("The budget of 0.2 dB is met") < report.text.index("BER curves")
    assert {"Sensitivity", "Ranges and saturations", "Constellation", "Phase track"} < set(report.headings)
    assert len(report.images) == 6
    assert all(image.std() > 0.01 for image in report.images)
    assert (report.links, "script" in report.tags, NAME in report.text) == ([], False, True)
    assert shlex.join(["phasefix", *map(str, command)]) in report.text
    assert f"phasefix {__version__}, seed 0" in report.text

    assert cli(*command, "--workers", 1).json == result  # from the store
    assert "would overwrite" in cli(*OPTIMIZE, "out/design.toml", "--max-loss-db", 1, *QUICK, status=2).err


@pytest.mark.slow
def test_a_starved_design_is_given_the_bits_it_needs(cli, first_order):
    result = cli(*OPTIMIZE, "first-order", "--bits", 5, "--max-loss-db", 0.3, *QUICK, "--json").json
    assert result["given"]["floor_ber"] > 1e-3
    assert result["loss_high_db"] <= 0.3


@pytest.mark.slow
def test_lengths_only_keeps_every_range_and_rounding_mode(cli, first_order):
    result = cli(*OPTIMIZE, "first-order", "--max-loss-db", 0.3, "--lengths-only", *QUICK, "--json").json
    assert result["cost"] < result["given"]["cost"]
    for name, fmt in load_design("out/design.toml").formats.items():
        assert fmt == first_order.formats[name].with_bits(fmt.word_bits)


def dictate_ber(monkeypatch, high_db):
    """Every loss by BER is 0, with an interval that ends at `high_db(design, seed)`."""

    def losses(judge, design, seed, *_):
        (corner,) = judge.corners
        loss = Loss(None, 0, -high_db(design, seed), high_db(design, seed), None, 0, (), ())
        return (CornerLoss({}, design.link, corner.baseline, loss),)

    monkeypatch.setattr(Judge, "measure", losses)
    monkeypatch.setattr(Judge, "screen", losses)


def test_later_rounds_get_past_a_word_that_only_ber_can_fault(first_order, monkeypatch):
    given = first_order.formats
    dictate_ber(monkeypatch, lambda design, _: 0.01 if design.formats["phasor"] == given["phasor"] else 1)
    options = {"keep": set(given) - {"phasor", "gain"}, "symbols": 500_000, "store": "resume.sqlite"}
    one, three = (optimize(first_order, 0.3, lengths_only=True, rounds=n, **options).best for n in (1, 3))
    assert three.design.formats["phasor"] == given["phasor"]
    assert three.area.cost < one.area.cost


def test_an_interval_that_fills_the_budget_is_warned_of_before_the_search(first_order, monkeypatch):
    monkeypatch.setattr(optimizer._Search, "generous", lambda *_: pytest.fail("the search began"))
    dictate_ber(monkeypatch, lambda design, seed: 0.25)
    with warnings.catch_warnings(action="error"), pytest.raises(PhasefixWarning, match="Raise --symbols"):
        optimize(first_order, 0.3, lengths_only=True, symbols=500_000)


@pytest.mark.slow
def test_one_lucky_seed_does_not_make_a_budget_look_impossible(first_order, monkeypatch):
    """Shortened designs look perfect on the search's seed and fail on the others. The given one holds."""
    dictate_ber(
        monkeypatch,
        lambda design, seed: 0.05 if design.formats == first_order.formats else 1 if seed else 0.001,
    )
    result = optimize(first_order, 0.3, lengths_only=True, symbols=500_000)
    assert result.met
    assert result.best.design.formats == first_order.formats


def test_a_failed_confirmation_keeps_part_of_the_saving(first_order, monkeypatch):
    """No loss by BER tells the designs apart. The cheapest to be confirmed is the only one that fails."""
    confirmed = []

    def high_db(design, seed):
        confirmed.extend([design] * bool(seed))
        return 1 if seed and design.formats == confirmed[0].formats else 0.01

    dictate_ber(monkeypatch, high_db)
    monkeypatch.setattr(optimizer, "BACK_OFF", -1)  # so that no measured design counts as safer
    result = optimize(first_order, 0.3, lengths_only=True, rounds=1, symbols=500_000)
    assert result.met
    assert estimate_area(confirmed[0]).cost < result.best.area.cost < result.given.area.cost


def test_a_design_that_holds_is_not_traded_for_a_dearer_one(first_order, monkeypatch):
    """The estimate dislikes `rx`, so the start is wider. A shorter `gain` fails on new seeds."""
    given = first_order.with_bits(8, "rx")

    def high_db(design, seed):
        if design.formats == given.formats:
            return 0.02
        shortened = design.formats["gain"].word_bits < given.formats["gain"].word_bits
        return 0 if not shortened else 1 if seed else 0.001

    dictate_ber(monkeypatch, high_db)
    keep = set(given.formats) - {"rx", "gain"}
    result = optimize(given, 0.05, keep=keep, lengths_only=True, rounds=1, symbols=500_000)
    assert result.best.design.formats == given.formats
    assert result.given.area.cost < estimate_area(result.start).cost


def test_of_several_designs_over_budget_the_least_lossy_is_given(first_order, monkeypatch):
    dictate_ber(monkeypatch, lambda design, seed: 2 if design.formats == first_order.formats else 1)
    result = optimize(first_order, 0.3, symbols=500_000)
    assert not result.met
    assert (result.given.worst.bound_db(), result.best.worst.bound_db()) == (2, 1)


def test_a_budget_that_cannot_be_met_gives_the_best_loss(cli, first_order):
    arguments = (
        *OPTIMIZE,
        "first-order",
        "--set",
        "formats.rx=7",
        "--keep",
        "rx",
        "--max-loss-db",
        0.1,
        *QUICK,
    )
    result = cli(*arguments, "--json", status=1).json
    (rx_alone,) = sweep(first_order, [7], signal="rx", symbols=500_000).rows
    assert not result["met"]
    assert 0.1 < rx_alone.loss_low_db < result["loss_db"] < rx_alone.loss_high_db
    assert (
        f"cannot be met. The best design found loses {result['loss_db']:.3f} dB"
        in cli(*arguments, status=1).out
    )
    assert {path.name for path in Path("out").glob("*.toml")} == {"closest.toml"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("xpic-pll --max-loss-db 0", "Use above 0"),
        ("xpic-pll --max-loss-db nan", "Use above 0"),
        ("xpic-pll --max-loss-db 1 --rounds 0", "Use 1 or more"),
        ("xpic-pll --max-loss-db 1 --keep sfot", "Did you mean 'soft'"),
        ("xpic-pll --max-loss-db 1 --headroom 0.5", "use 1 to 1024"),
        ("xpic-pll --max-loss-db 1 --corner formats.rx=3", "It takes keys of `link`"),
        ("xpic-pll --max-loss-db 1 --corner link.xpd=3", "Did you mean 'link.xpd_db'"),
        ("xpic-pll --max-loss-db 1 --corner cold", "cannot read --corner"),
        ("mimo-2x2 --max-loss-db 1 --corner link.receivers=3", "needs another core"),
    ],
)
def test_bad_arguments(cli, arguments, message):
    assert message in cli("optimize", *arguments.split(), status=2).err


def test_ranges_and_sensitivity_write_their_files(cli, first_order):
    proposed = cli("ranges", "first-order", "--set", "formats.soft=fxp-s8/8", *QUICK, "--json").json["ranges"]
    (soft,) = (row for row in proposed if row["quantiser"] == "soft")
    assert soft["saturations"] > soft["proposed_saturations"] == 0
    assert str(load_design("out/proposed.toml").formats["soft"]) == soft["proposed"]
    assert "nothing saturates" in cli("ranges", "out/proposed.toml", "--symbols", 100_000).out

    assert "half-even dB" in cli("sensitivity", "first-order", *QUICK).out
    rows = list(csv.DictReader(Path("out/sensitivity.csv").read_text().splitlines()))
    assert {row["quantiser"] for row in rows} == set(first_order.formats)


def test_a_uniform_design_whose_loop_is_too_slow_is_costed_at_the_rate_it_can_keep():
    uniform = load_design("xpic-pipelined").with_bits(18)
    with pytest.raises(PhasefixError, match="need 5 clocks a symbol"):
        estimate_area(uniform)
    assert _slowed_to_fit(uniform).hardware.clocks_per_symbol == 5
    assert _slowed_to_fit(uniform.with_bits(12, "angle")).hardware.clocks_per_symbol == 4
