"""What a benchmark is given, and the rows that it adds to the table of figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

Size = TypeVar("Size")


@dataclass(frozen=True)
class Run:
    seed: int
    """The first of the seeds to use. It is fresh unless `--seed` gave it."""
    quick: bool = False

    def size(self, full: Size, quick: Size) -> Size:
        """How much work to do: `--quick` only shows that the benchmark runs."""
        return quick if self.quick else full


class Row(NamedTuple):
    figure: str
    measured: str
    target: str = ""
    met: bool = True


Benchmark = Callable[[Run], Iterable[Row]]


def benchmark(function: Benchmark) -> Benchmark:
    """Mark a function for `python -m benchmarks`, which calls it `module.function`."""
    return function


def markdown(results: Sequence[tuple[str, Row]]) -> str:
    """One table of all rows, each after the name of its benchmark."""
    lines = ["| Benchmark | Figure | Measured | Target |", "|---|---|---|---|"]
    for name, row in results:
        target = row.target if row.met else f"{row.target} **missed**".strip()
        cells = (" ".join(cell.split()).replace("|", "\\|") for cell in (name, *row[:2], target))
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
