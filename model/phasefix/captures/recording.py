"""A capture that is read a chunk at a time, from a file or from memory."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from phasefix.base.signal_math import Samples
from phasefix.captures.capture import Capture, checked_rate

CHUNK_SAMPLES = 1 << 16
Arrays = dict[str, Samples]  # the same stretch of each array, as [sample, column]


@dataclass(frozen=True)
class Rows:
    """Holds one array. Slicing it gives `[sample, column]`."""

    count: int
    columns: int
    read: Callable[[slice], Samples]  # is given a start and a stop within the array

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice) -> Samples:
        start, stop, _ = rows.indices(self.count)
        return self.read(slice(start, max(start, stop)))

    def times(self, factor: float) -> "Rows":
        return self if factor == 1 else replace(self, read=lambda rows: self.read(rows) * factor)


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording is a capture that stays in its file, and is read a chunk at a time.

    Get one from `open_capture`. It serves wherever a `Capture` does. `len(recording)` counts its samples, and
    `first` cuts it short. Its other members are internal.
    """

    arrays: Mapping[str, Rows]
    sample_rate_hz: float | None = None  # if the file says
    paths: tuple[Path, ...] = ()  # every file that it is read from

    def __post_init__(self) -> None:
        checked_rate(self.arrays)

    @property
    def samples_per_symbol(self) -> int:
        return checked_rate(self.arrays)

    @classmethod
    def of(cls, capture: "Capture | Recording") -> "Recording":
        if isinstance(capture, Recording):
            return capture
        matrices = {name: array.reshape(len(array), -1) for name, array in capture.arrays().items()}
        return cls({name: Rows(len(x), x.shape[1], x.__getitem__) for name, x in matrices.items()})

    def __len__(self) -> int:
        """Counts the samples of one antenna, or the symbols if each has two samples."""
        return len(self.arrays["rx"]) // self.samples_per_symbol

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def first(self, symbols: int) -> "Recording":
        """Cuts the recording short, without reading any samples.

        Args:
            symbols: The number of samples to keep, from the start of each array. If `rx` has two for each
                symbol, it keeps twice as many.

        Returns:
            A new recording of at most that length.
        """
        count = min(symbols, len(self))
        arrays = {name: replace(rows, count=count * self._rate(name)) for name, rows in self.arrays.items()}
        return replace(self, arrays=arrays)

    def scaled(self, factors: Mapping[str, float]) -> "Recording":
        return replace(self, arrays={name: x.times(factors.get(name, 1)) for name, x in self.arrays.items()})

    def read(self, start: int, stop: int) -> Arrays:
        return {
            name: x[start * self._rate(name) : stop * self._rate(name)] for name, x in self.arrays.items()
        }

    def chunks(self, frame: int = 1, most_frames: int = CHUNK_SAMPLES) -> Iterator[tuple[int, Arrays]]:
        """Yields each chunk with its first sample's index. All but the last are whole frames."""
        size = frame * min(max(2 * CHUNK_SAMPLES // frame, 1), most_frames)
        return ((start, self.read(start, start + size)) for start in range(0, len(self), size))

    def _rate(self, name: str) -> int:
        return self.samples_per_symbol if name == "rx" else 1
