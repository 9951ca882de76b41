"""The `tracker` table of a line-rate MIMO design."""

from pydantic import Field

from phasefix.base.schema import DesignTable

ESTIMATE_SYMBOLS = 16  # the most that the core's first estimate of a frame's channel can use


class Options(DesignTable):
    loop_delay: int = Field(default=9, ge=1, le=64)
    """symbols from measuring an error to the first use of the phases that it corrects; the paper has 1"""
    update_symbols: int = Field(default=32, ge=2, le=256)
    """symbols between two updates of the MMSE matrix and the gains; each also takes this long"""
    channel_memory_symbols: int = Field(default=128, ge=0, le=4096)
    """about how many symbols the channel estimate averages; 0 holds the frame's first estimate"""

    @property
    def look_ahead(self) -> int:
        """Gives the symbols that samples wait: for the estimate, for an update to start, and for its end."""
        return ESTIMATE_SYMBOLS + 2 * self.update_symbols
