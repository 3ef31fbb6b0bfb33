"""What every study is."""

import dataclasses
import operator
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar

from burstwave.parameters import Parameters
from burstwave.results import Absent, Quantities, Run
from burstwave.studies import _drawing
from burstwave.studies._checks import Check, PaperComparison
from burstwave.studies._validation import Plot, Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Finding = Check | PaperComparison | Plot
Values = Mapping[str, float | Absent]


def field_of(result: object, name: str) -> float | Absent:
    """A number from a result, such as "speed" or "pulse.speed", or the reason there is no result."""
    return result if isinstance(result, Absent) else float(operator.attrgetter(name)(result))


class Study(Parameters):
    """A parameter set that can be predicted, simulated, and checked one against the other.

    A subclass declares its parameters as fields, and writes `_theory`, `_simulate`, `_measure` and
    `_validate`. The first line of its docstring is its title.
    """

    name: ClassVar[str]
    source: ClassVar[str]
    units: ClassVar[Mapping[str, str]]
    """The unit of each quantity that theory or simulation can return."""

    @classmethod
    def title(cls) -> str:
        return (cls.__doc__ or cls.name).splitlines()[0].rstrip(".")

    def theory(self) -> Quantities:
        """The prediction. Needs no NEST."""
        values = self._theory()
        return Quantities(values, self.units, tuple(self._warnings(values)))

    def simulate(self, *, seed: int = 1, threads: int = 1) -> Run:
        """Run in NEST, which resets its kernel. The same seed and threads give the same spikes."""
        run = self._simulate(seed, threads)
        return dataclasses.replace(
            run,
            study=self.name,
            parameters=self.model_dump(mode="json"),
            quantities=Quantities(self._measure(run), self.units),
        )

    def validate(self, *, seed: int = 1, threads: int = 1, full: bool = False) -> Validation:  # type: ignore[override]
        """Compare theory with simulation at and around these parameters; `full` does more."""
        findings = list(self._validate(seed, threads, full))
        return Validation(
            study=self,
            seed=seed,
            threads=threads,
            checks=tuple(item for item in findings if isinstance(item, Check)),
            comparisons=tuple(item for item in findings if isinstance(item, PaperComparison)),
            plots=tuple(item for item in findings if isinstance(item, Plot)),
        )

    def plot(self, run: Run, ax: "Axes | None" = None) -> "Axes":
        """Draw a run of this study."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(layout="constrained").add_subplot()
        self._draw(run, ax)
        return ax

    @abstractmethod
    def _theory(self) -> Values:
        """The predicted quantities."""

    @abstractmethod
    def _simulate(self, seed: int, threads: int) -> Run:
        """The NEST run, with no help from theory."""

    @abstractmethod
    def _measure(self, run: Run) -> Values:
        """The quantities of a run."""

    @abstractmethod
    def _validate(self, seed: int, threads: int, full: bool) -> Iterable[Finding]:
        """Checks, comparisons with the paper, and plots, each kind in the order to show it."""

    def _warnings(self, prediction: Values) -> Iterable[str]:
        """What a reader of this prediction must be told."""
        return ()

    def _draw(self, run: Run, ax: "Axes") -> None:
        _drawing.raster(run, ax)

    @classmethod
    def _label(cls) -> str:
        return cls.name
