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
    """Each check fails the test with one message, and adds its figures to the JUnit report as properties."""

    _properties: list[tuple[str, object]]
    _folder: Path

    def rtl_matches(
        self, design: Source, verilog: str | PathLike[str], simulator: str = "verilator", **options: Any
    ) -> CosimResult:
        """`options` are those of `cosim`. A missing simulator is an error, never a skip."""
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
        """The top of the 95% interval must be within `max_loss_db`. `options` are those of `sweep`."""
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
    """Asserts that RTL matches the model, or that a design's loss is under a limit."""
    return Checks(request.node.user_properties, tmp_path / "mismatch")


def _loaded(design: Source) -> Design:
    return design if isinstance(design, Design) else load_design(design)
