"""A pytest plugin for users' own CI. Load it with `pytest_plugins = ["phasefix_tb.testing"]`."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pytest

from phasefix import Design, Loss, load_design, sweep
from phasefix_tb.checks.cosimulation import CosimResult, cosim

__all__ = ["Checks", "phasefix_check"]

Source = Design | str | PathLike[str]


@dataclass(frozen=True)
class Checks:
    """These are the checks that the `phasefix_check` fixture gives to a test.

    They are `rtl_matches` and `loss_under`. Each fails the test with one message, and adds its figures to the
    JUnit report as properties.
    """

    _properties: list[tuple[str, object]]
    _folder: Path

    def rtl_matches(
        self, design: Source, verilog: str | PathLike[str], simulator: str = "verilator", **options: Any
    ) -> CosimResult:
        """Fails the test unless a Verilog file matches the design's model in co-simulation.

        The failure names the first wrong symbol and signal, a waveform, and the command that replays it. A
        missing simulator is an error, and never a skip.

        Args:
            design: A `Design`, a preset's name or the path of a design file.
            verilog: The path of the Verilog file to check.
            simulator: "verilator" or "icarus".
            **options: Further arguments of `phasefix_tb.cosim`, such as `symbols`.

        Returns:
            The `CosimResult` of a run that passed.
        """
        result = cosim(_loaded(design), simulator, verilog=verilog, **{"out": self._folder, **options})
        self._record(result, "symbols", "mismatches")
        if not result.passed:
            pytest.fail(
                f"{verilog} does not match the model: {result.first_mismatch}\n"
                f"Waveform: {result.waveform}\nReplay: {result.replay}",
                pytrace=False,
            )
        return result

    def loss_under(self, design: Source, max_loss_db: float, **options: Any) -> Loss:
        """Fails the test unless the top of the 95% interval of a design's loss is within a limit.

        Args:
            design: A `Design`, a preset's name or the path of a design file.
            max_loss_db: The limit, in dB.
            **options: Further arguments of `phasefix.sweep`, such as `symbols` and `seed`.

        Returns:
            The `Loss` of a design that passed.
        """
        design = _loaded(design)
        loss = sweep(design, **options).as_designed
        self._record(loss, "loss_db", "loss_low_db", "loss_high_db", "floor_ber", "saturations")
        if loss.loss_db is None:
            pytest.fail(f"{design.name} has a floor at BER {loss.floor_ber:.1e}.", pytrace=False)
        if loss.loss_high_db is None or not loss.loss_high_db <= max_loss_db:
            top = "has no top" if loss.loss_high_db is None else f"reaches {loss.loss_high_db:.3f} dB"
            pytest.fail(
                f"{design.name} loses {loss.loss_db:.3f} dB, and the 95% interval {top}. The limit is "
                f"{max_loss_db:g} dB." + " More symbols would narrow it." * (loss.loss_db < max_loss_db),
                pytrace=False,
            )
        return loss

    def _record(self, result: object, *names: str) -> None:
        self._properties.extend(
            (name, value) for name in names if (value := getattr(result, name)) is not None
        )


@pytest.fixture
def phasefix_check(request: pytest.FixtureRequest, tmp_path: Path) -> Checks:
    """This pytest fixture checks that Verilog matches the model, or that a design's loss is under a limit.

    Name it as an argument of your test. pytest supplies its own arguments.

    Args:
        request: pytest's fixture for the running test, on which the figures are recorded.
        tmp_path: pytest's temporary folder, in which the files of a mismatch are kept.

    Returns:
        A `Checks` object.

    Example:
        pytest_plugins = ["phasefix_tb.testing"]


        def test_core(phasefix_check):
            phasefix_check.rtl_matches("hop.toml", "core/phasefix_hop.v", symbols=1000)
            phasefix_check.loss_under("hop.toml", 0.1)
    """
    return Checks(request.node.user_properties, tmp_path / "mismatch")


def _loaded(design: Source) -> Design:
    return design if isinstance(design, Design) else load_design(design)
