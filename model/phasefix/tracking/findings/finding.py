"""One cause of a run's errors."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["slip", "dropout", "lag", "conjugate", "dc", "echo", "image", "offset"]


@dataclass(frozen=True)
class Finding:
    """A finding names one cause of the errors in a run. `RunResult.findings` lists them.

    Attributes:
        kind: One of "slip", "dropout", "lag", "conjugate", "dc", "echo", "image" and "offset".
        text: The evidence, and the option or preset that mends the fault, in whole sentences.
        symbol: The index of the symbol at which the fault starts. It is None for a fault that has no place,
            because it is there throughout.

    Example:
        design = phasefix.load_design("xpic-pll")
        good = phasefix.simulate_capture(design, 8000)
        late = phasefix.Capture(rx=np.roll(good.rx, 3), cross=np.roll(good.cross, 3), sent=good.sent)
        for finding in phasefix.run(design, late).findings:
            print(finding.kind, finding.text)
    """

    kind: Kind
    text: str
    symbol: int | None = None


def symbols_text(count: int) -> str:
    return f"{count:,} symbol{'s' * (count != 1)}"
