"""Builds and runs one simulation in the current folder.

This is a process of its own because cocotb's runner takes its settings from the environment, and exits.
It runs as a script, and reads the job as plain JSON, so as not to wait for the model to be imported.
"""

import json
from pathlib import Path
from types import SimpleNamespace

from cocotb_tools import config
from cocotb_tools.runner import get_runner

_PORTS = ("clk", "rst", "s_axis_*", "m_axis_*", "s_axil_*", "debug_state")


def _verilator_args(top: str, folder: Path) -> list[str]:
    """Gives Verilator's arguments. cocotb makes every signal visible, which slows both build and run.

    The bench needs only the ports.
    """
    visible = folder / "ports.vlt"
    lines = [f'public_flat_rw -module "{top}" -var "{port}"' for port in _PORTS]
    visible.write_text("\n".join(["`verilator_config", *lines, ""]))
    # Generated code trips style and width lint.
    return ["--no-public-flat-rw", str(visible), "-Wno-fatal", "-Wno-lint", "-Wno-style"]


def main() -> None:
    job, here = SimpleNamespace(**json.loads(Path("job.json").read_text())), Path.cwd()
    if job.simulator == "verilator":
        for name in ("libs_dir", "share_dir"):  # these reach make, which cannot take a space in a path
            (here / name).symlink_to(getattr(config, name))
            setattr(config, name, here / name)
    runner = get_runner(job.simulator)
    runner.build(
        sources=[here / "core.v"],
        hdl_toplevel=job.top,
        build_dir=here / "build",
        build_args=_verilator_args(job.top, here) if job.simulator == "verilator" else [],
        timescale=("1ns", "1ps"),
        waves=job.waves,
    )
    (here / "progress.txt").write_text("0")
    runner.test(test_module=job.bench, hdl_toplevel=job.top, test_dir=here, waves=job.waves)


if __name__ == "__main__":
    main()
