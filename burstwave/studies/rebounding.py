"""What the half-centre and the lurching wave share: cells, resolution, and checks of the period."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from burstwave.parameters import IFB, AlphaSynapse, described
from burstwave.parameters.ifb import Capacitance, SynapticRate, SynapticReversal
from burstwave.results import Absent, Run
from burstwave.sim.ifb_circuit import round_step
from burstwave.studies._checks import Check, Tolerance
from burstwave.studies._drawing import BLUE, GREEN, VERMILION
from burstwave.studies._study import Study, Values, field_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from burstwave.analytic.ifb import Orbit, Orbits, PulseProfile, SpikingRhythm

_Result = TypeVar("_Result")

Step = Annotated[
    float | None, described("ms", "Step and delay; if unset, chosen to suit", ge=1e-6, le=10)
]
StartingH = Annotated[float, described("", "h of the cells that burst first", ge=0, le=1)]

STYLES = {"rate": (BLUE, "o"), "absolute": (GREEN, "^"), "dynamic": (VERMILION, "s")}
RATE_CELLS = Tolerance(
    relative=0.01,
    reason="The membrane, the step and the delay each make a burst late. A check applies only "
    "while their estimated effect is under 0.7%.",
)
ABSOLUTE_CELLS = Tolerance(
    relative=0.03,
    reason="These cells fire at the rate of the theory, but a burst is a whole number of spikes "
    "and the membrane lags.",
)
_SPIKING = Tolerance(
    relative=0.01,
    reason="NEST sends each spike at the end of its step, and a step later it arrives.",
)
_YES_OR_NO = Tolerance(reason="Both are yes (1) or no (0).")


def why_not_rate_cells(cell: IFB, alpha: float, dt: float, interval: float) -> str | None:
    """The assumption of the rate theory that fails, for bursts `interval` ms apart."""
    if cell.variant == "dynamic":
        return "the moving threshold does not fire at the flat rate 1/τ_R"
    if cell.variant == "absolute" and alpha * cell.tau_R > 0.5:
        return f"synapse not slow: ατ_R = {alpha * cell.tau_R:.3g}"
    if cell.variant == "absolute" and cell.v_reset <= cell.v_h:
        return "a spike resets the cell below v_h"
    # The membrane is late once on the way down and once on the way up.
    membrane, step = 2 * cell.C / cell.g_L, 2 * dt
    if membrane + step <= (0.007 if cell.variant == "rate" else 0.03) * interval:
        return None
    if membrane > step:
        return f"membrane not fast: C/g_L = {cell.C / cell.g_L:.3g} ms"
    return f"step not short: dt = {dt:g} ms"


def value_of(result: _Result | Absent) -> _Result | None:
    return None if isinstance(result, Absent) else result


def stability_check(name: str, stable: bool, stays: bool, violated: str | None) -> Check:
    return Check(
        name=f"Stable, and NEST settles there: {name}",
        theory=float(stable),
        simulation=float(stays),
        unit="",
        tolerance=_YES_OR_NO,
        violated=violated,
    )


def draw_branch(ax: "Axes", x: ArrayLike, y: ArrayLike, stable: ArrayLike, name: str) -> None:
    """A curve that is solid where it is stable and dashed elsewhere."""
    solid = np.asarray(stable, dtype=bool)
    dashed = np.convolve(~solid, np.ones(3), "full")[1:-1] > 0  # One point longer, to join up.
    labels = {line.get_label() for line in ax.lines}
    for shown, style, label in (
        (solid, "-", f"{name}, stable"),
        (dashed, "--", f"{name}, unstable"),
    ):
        if shown.any():
            height = np.where(shown, y, np.nan)
            ax.plot(x, height, style, color=BLUE, label="" if label in labels else label)


def draw_runs(ax: "Axes", runs: list[Run], parameter: str, quantity: str) -> None:
    """A marker for each run that has this quantity, by variant and capacitance."""
    groups: dict[tuple[str, float], list[Run]] = {}
    for run in runs:
        groups.setdefault((run.parameters["variant"], run.parameters["C"]), []).append(run)
    seen = set()
    for (variant, capacitance), group in groups.items():
        colour, marker = STYLES[variant]
        x = [run.parameters[parameter] for run in group]
        y = np.array([run.quantities[quantity] for run in group], dtype=float)
        label, face = f"NEST, {variant}, C = {capacitance:g}", colour if variant in seen else "none"
        ax.plot(x, y, marker, color=colour, mfc=face, label=label)
        seen.add(variant)


def draw_cycle(profile: "PulseProfile | None", run: Run, in_time: "Axes", plane: "Axes") -> None:
    """The last full cycle of the first traced cell, against time and in the (v, h) plane."""
    traces = run.traces.isel(traced_cell=0)
    time, v, h = (traces[name].to_numpy() for name in ("time", "V_m", "h"))
    rises = np.flatnonzero(np.diff((v > run.parameters["v_h"]).astype(int)) > 0)
    cycle = slice(*rises[-2:]) if rises.size > 1 else slice(None)
    time, v, h = time[cycle] - time[cycle][0], v[cycle], h[cycle]
    label = f"NEST, {run.parameters['variant']}, C = {run.parameters['C']:g}"
    in_time.plot(time, v, color=VERMILION, linewidth=0.8, label=label)
    plane.plot(v, h, color=VERMILION, linewidth=0.8)
    if profile is not None:
        in_time.plot(profile.time, profile.v, color=BLUE, label="Rate theory")
        plane.plot(profile.v, profile.h, color=BLUE)
    in_time.set(xlabel="Time since onset (ms)", ylabel="v (mV)")
    plane.set(xlabel="v (mV)", ylabel="h")
    in_time.legend(fontsize="small")


class Rebounding(AlphaSynapse, IFB, Study):
    """Thalamocortical cells that burst on release from each other's inhibition."""

    bursts_per_period: ClassVar[int]

    C: Capacitance = 0.2
    alpha: SynapticRate = 0.1
    v_u: SynapticReversal = -100.0
    start_h: StartingH = 1.0
    dt: Step = None

    @abstractmethod
    def _orbits(self) -> "Orbits[Any]":
        """The solutions of the rate theory."""

    @abstractmethod
    def _spiking(self) -> "SpikingRhythm | Absent":
        """What the event-driven theory of spiking cells settles on."""

    @abstractmethod
    def _why_other_circuit(self, prediction: "Orbit | SpikingRhythm | Absent") -> str | None:
        """Why this circuit, from this start, is not the one that the prediction is for."""

    @property
    def _step(self) -> float:
        return self.dt or round_step(
            min(self.tau_h_minus / 400, 0.02 / self.alpha, self.tau_R / 10)
        )

    def _periods(self, orbits: "Orbits[Any]") -> Values:
        return {
            "period": field_of(orbits.stable, "period"),
            "short_period": field_of(orbits.unstable, "period"),
            "spiking_period": field_of(self._spiking(), "period"),
            "multiplier": field_of(orbits.stable, "multiplier"),
            "short_multiplier": field_of(orbits.unstable, "multiplier"),
            "time_firing": field_of(orbits.stable, "time_firing"),
        }

    def _warnings(self, prediction: Values) -> Iterator[str]:
        if self.variant != "rate":
            yield f"period is the rate theory. For these {self.variant} cells use spiking_period."
        elif self.C > 0:
            yield f"period is the limit C → 0; rate cells with C = {self.C:g} µF/cm² are slower."
        if (short := value_of(self._orbits().unstable)) and short.flaw:
            yield f"short_period solves the paper's equations but is no orbit: {short.flaw}."

    def _rate_violated(self) -> str | None:
        """The assumption of the rate theory that these parameters break. It needs no run."""
        orbit, cell = self._orbits().stable, self.part(IFB)
        if isinstance(orbit, Absent):
            if not orbit.certain:
                return orbit.reason
            if self.variant != "rate":
                return "a burst of whole spikes can succeed where a flat rate fails"
            interval = self.tau_h_minus + 1 / self.alpha
        else:
            # A lag is felt again in each later burst.
            interval = orbit.period / self.bursts_per_period * (1 - orbit.multiplier)
        reason = self._why_other_circuit(orbit)
        reason = reason or why_not_rate_cells(cell, self.alpha, self._step, interval)
        if reason or self.variant == "rate" or isinstance(orbit, Absent):
            return reason
        spiking = self._spiking()
        if isinstance(spiking, Absent) or abs(spiking.period / orbit.period - 1) > 0.027:
            return f"spikes not dense: a burst lasts only {orbit.time_firing / self.tau_R:.1f} τ_R"
        return None

    def _spiking_violated(self, rhythm: "SpikingRhythm | Absent") -> str | None:
        if reason := self._why_other_circuit(rhythm):
            return reason
        if isinstance(rhythm, Absent):
            return None if rhythm.certain else rhythm.reason
        is_short = 2 * self._step * self.bursts_per_period <= 0.007 * rhythm.period
        return None if is_short else f"step not short: dt = {self._step:g} ms"

    def _checked_run(self, label: str, seed: int, threads: int) -> tuple[Run, list[Check]]:
        """A run, with its period against the rate theory and, for spiking cells, their own."""
        tolerance = RATE_CELLS if self.variant == "rate" else ABSOLUTE_CELLS
        rows = [("rate", self._orbits().stable, tolerance, self._rate_violated())]
        if self.variant != "rate":
            rhythm = self._spiking()
            rows.append(("spiking", rhythm, _SPIKING, self._spiking_violated(rhythm)))
        run = self.simulate(seed=seed, threads=threads)
        return run, [
            Check(
                name=f"Period: {self.variant} cells, C = {self.C:g}{label}, {theory} theory",
                theory=value_of(field_of(prediction, "period")),
                simulation=run.quantities["period"],
                unit="ms",
                tolerance=allowed,
                violated=violated,
                note=run.quantities.notes.get("period", ""),
            )
            for theory, prediction, allowed, violated in rows
        ]

    def _stability_check(self, orbit: "Orbit", settled: float | None) -> Check:
        """`settled` is the period that NEST's rate cells reached from beside the orbit."""
        stays = settled is not None and abs(settled / orbit.period - 1) < 0.02
        violated = self._rate_violated()
        if not violated and 0.6 < orbit.multiplier < 1.6:
            violated = f"too near the fold to tell in one run: multiplier {orbit.multiplier:.3g}"
        name = f"period {orbit.period:.4g} ms, multiplier {orbit.multiplier:.3g}"
        return stability_check(name, orbit.stable, stays, violated)
