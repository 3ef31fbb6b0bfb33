"""A cheap study for the sweeps' tests. Run as a script, it is `burstwave` with this study added."""

import os
import signal
import time
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from burstwave import BuildError, SimulationError, studies
from burstwave.parameters import described
from burstwave.results import Absent


class Toy(studies.Study):
    """Cells that repeat Poisson trains."""

    name: ClassVar = "toy"
    source: ClassVar = "Poisson's law"
    units: ClassVar = {"rate": "Hz", "interval": "ms"}

    drive: Annotated[float, described("Hz", "Rate of the trains", ge=0)] = 100.0
    size: Annotated[int, described("", "Cells", ge=1)] = 10
    pause: Annotated[float, described("s", "Time that a point wastes", ge=0)] = 0.0
    fault: Literal["none", "raises", "diverges", "segfault", "no compiler"] = "none"

    def _begin(self):
        if log := os.environ.get("TOY_LOG"):
            with Path(log).open("a") as file:
                print(os.getppid(), os.getpid(), self.drive, file=file)
        print("chatter on standard output")
        time.sleep(self.pause)
        if self.fault == "segfault":
            os.kill(os.getpid(), signal.SIGSEGV)
        errors = {"raises": KeyError, "diverges": SimulationError, "no compiler": BuildError}
        if self.fault in errors:
            raise errors[self.fault]("on purpose")

    def _theory(self):
        self._begin()
        return {
            "rate": self.drive,
            "interval": 1000 / self.drive if self.drive else Absent("silent"),
        }

    def _simulate(self, seed, threads):
        from burstwave.sim import Network

        self._begin()
        network = Network(dt=1.0, seed=seed, threads=threads)
        cells = network.add_cells("parrot_neuron", self.size)
        network.nest.Connect(
            network.nest.Create("poisson_generator", 1, {"rate": self.drive}), cells
        )
        return network.run(1002.0)

    def _measure(self, run):
        return {"rate": run.spike_times.size / run.size}

    def _validate(self, seed, threads, full):
        return []


if __name__ == "__main__":
    from burstwave.cli import main

    studies.Toy = Toy
    studies.__all__.append("Toy")
    main()
