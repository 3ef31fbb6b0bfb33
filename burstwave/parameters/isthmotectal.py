"""Cells and synapses of the isthmotectal loop (Shao et al. 2009; Shao's thesis, chapter 5).

Units are ms, mV, nS, pF and pA, except for the channel densities of the two-compartment cell.
"""

from typing import Annotated, Any, Self

from pydantic import model_validator

from burstwave.errors import InputError
from burstwave.parameters._base import TIME_BOUNDS, VOLTAGE_BOUNDS, Parameters, described

NOISE_INTERVAL = 0.1
"""A noise's σ is the SD of a current redrawn this often (ms), or white noise of that intensity."""
DIVERGING_RATE = 1000.0
"""A cell that fires faster than this (Hz), averaged over the stimulus or the run, has diverged."""


MEMBRANE_TIME = described("ms", "Membrane time constant", ge=0.1, le=1e4)
RESISTANCE = described("MΩ", "Input resistance", ge=0.1, le=1e5)
REST = described("mV", "Resting potential", **VOLTAGE_BOUNDS)
THRESHOLD = described("mV", "Spike threshold", **VOLTAGE_BOUNDS)
RESET = described("mV", "Potential after a spike", **VOLTAGE_BOUNDS)
ADAPTATION_TIME = described("ms", "Decay time of the adaptation conductance", **TIME_BOUNDS)
ADAPTATION_STEP = described("nS", "Rise of the adaptation conductance at a spike", ge=0, le=1e4)
ADAPTATION_REVERSAL = described("mV", "Reversal potential of adaptation", **VOLTAGE_BOUNDS)

Current = Annotated[float, described("pA", "Injected current", ge=-1e5, le=1e5)]
Step = Annotated[float, described("ms", "NEST's step", ge=1e-4, le=0.5)]
Forward = Annotated[float, described("nS", "Peak conductance, L10 to Ipc", ge=0, le=1e5)]
Feedback = Annotated[float, described("nS", "Peak conductance, Ipc to L10", ge=0, le=1e5)]
Onset = Annotated[float, described("ms", "Start of the stimulus", ge=0, le=1e5)]
StimulusEnd = Annotated[
    float, described("ms", "Simulated time; the stimulus lasts from onset until then", gt=0, le=1e5)
]


class AdaptingCell(Parameters):
    """A leaky integrate-and-fire cell with spike-rate adaptation and no refractory time.

    The defaults are the L10 cell of Shao et al. (2009), table 1.
    """

    tau_m: Annotated[float, MEMBRANE_TIME] = 104.0
    R_m: Annotated[float, RESISTANCE] = 480.0
    E_r: Annotated[float, REST] = -55.0
    V_th: Annotated[float, THRESHOLD] = -39.0
    V_reset: Annotated[float, RESET] = -50.0
    tau_sra: Annotated[float, ADAPTATION_TIME] = 50.0
    dg_sra: Annotated[float, ADAPTATION_STEP] = 1.25
    E_sra: Annotated[float, ADAPTATION_REVERSAL] = -70.0

    @staticmethod
    def l10(**changes: Any) -> "AdaptingCell":
        """A shepherd's-crook cell of tectal layer 10."""
        return AdaptingCell(**changes)

    @staticmethod
    def ipc(**changes: Any) -> "AdaptingCell":
        """A cell of the nucleus isthmi pars parvocellularis."""
        table = {"tau_m": 25, "R_m": 135, "E_r": -61, "V_th": -40, "tau_sra": 60, "dg_sra": 8.15}
        return AdaptingCell(**table | changes)

    @property
    def g_L(self) -> float:
        """Leak conductance (nS)."""
        return 1000 / self.R_m

    @property
    def C(self) -> float:
        """Capacitance (pF)."""
        return self.tau_m * self.g_L

    @model_validator(mode="after")
    def _threshold_is_highest(self) -> Self:
        self._require_below("V_th", "E_r", "V_reset", "E_sra")
        return self


class DoubleExponential(Parameters):
    """A spike adds a conductance ∝ exp(−t/tau_1) − exp(−t/tau_2), which peaks at g_peak.

    Equal time constants give an alpha function. The defaults are the L10 to Ipc synapse of the pair.
    """

    g_peak: Annotated[float, described("nS", "Peak conductance of one spike", ge=0)] = 74.07
    tau_1: Annotated[float, described("ms", "Fall time", **TIME_BOUNDS)] = 5.6
    tau_2: Annotated[float, described("ms", "Time constant of the rise", **TIME_BOUNDS)] = 0.3
    E_syn: Annotated[float, described("mV", "Reversal potential", **VOLTAGE_BOUNDS)] = 0.0


class AfterDepolarisation(Parameters):
    """A spike adds the current adp_charge α² s exp(−αs), with s counted from adp_delay after it."""

    adp_charge: Annotated[
        float, described("pA·ms", "Charge of Ipc's ADP; the paper tries 700", ge=0, le=1e5)
    ] = 0.0
    adp_alpha: Annotated[float, described("1/ms", "Rate α of the ADP", ge=1e-3, le=100)] = 4.5
    adp_delay: Annotated[float, described("ms", "From a spike to its ADP", ge=0, le=100)] = 0.5


_L10, _IPC = AdaptingCell.l10(), AdaptingCell.ipc()


class Loop(AfterDepolarisation):
    """An L10 and an Ipc cell that excite each other, with a current step into L10.

    The defaults are those of Shao et al. (2009), Fig. 5.
    """

    current: Current = 200.0
    onset: Onset = 50.0
    duration: StimulusEnd = 400.0
    g_forward: Forward = 74.07
    tau_1_forward: Annotated[float, described("ms", "Fall time, L10 to Ipc", **TIME_BOUNDS)] = 5.6
    tau_2_forward: Annotated[float, described("ms", "Rise constant, L10 to Ipc", **TIME_BOUNDS)] = (
        0.3
    )
    E_forward: Annotated[float, described("mV", "Reversal, L10 to Ipc", **VOLTAGE_BOUNDS)] = 0.0
    g_feedback: Feedback = 0.4167
    tau_1_feedback: Annotated[float, described("ms", "Fall time, Ipc to L10", **TIME_BOUNDS)] = 10.0
    tau_2_feedback: Annotated[
        float, described("ms", "Rise constant, Ipc to L10", **TIME_BOUNDS)
    ] = 1.0
    E_feedback: Annotated[float, described("mV", "Reversal, Ipc to L10", **VOLTAGE_BOUNDS)] = -5.0
    delay: Annotated[float, described("ms", "Synaptic delay, both ways", ge=0, le=1e3)] = 0.1

    l10_tau_m: Annotated[float, MEMBRANE_TIME] = _L10.tau_m
    l10_R_m: Annotated[float, RESISTANCE] = _L10.R_m
    l10_E_r: Annotated[float, REST] = _L10.E_r
    l10_V_th: Annotated[float, THRESHOLD] = _L10.V_th
    l10_V_reset: Annotated[float, RESET] = _L10.V_reset
    l10_tau_sra: Annotated[float, ADAPTATION_TIME] = _L10.tau_sra
    l10_dg_sra: Annotated[float, ADAPTATION_STEP] = _L10.dg_sra
    l10_E_sra: Annotated[float, ADAPTATION_REVERSAL] = _L10.E_sra

    ipc_tau_m: Annotated[float, MEMBRANE_TIME] = _IPC.tau_m
    ipc_R_m: Annotated[float, RESISTANCE] = _IPC.R_m
    ipc_E_r: Annotated[float, REST] = _IPC.E_r
    ipc_V_th: Annotated[float, THRESHOLD] = _IPC.V_th
    ipc_V_reset: Annotated[float, RESET] = _IPC.V_reset
    ipc_tau_sra: Annotated[float, ADAPTATION_TIME] = _IPC.tau_sra
    ipc_dg_sra: Annotated[float, ADAPTATION_STEP] = _IPC.dg_sra
    ipc_E_sra: Annotated[float, ADAPTATION_REVERSAL] = _IPC.E_sra

    @property
    def l10(self) -> AdaptingCell:
        """The L10 cell."""
        return self._cell("l10")

    @property
    def ipc(self) -> AdaptingCell:
        """The Ipc cell."""
        return self._cell("ipc")

    @property
    def forward(self) -> DoubleExponential:
        """The synapse from L10 to Ipc."""
        return self._synapse("forward")

    @property
    def feedback(self) -> DoubleExponential:
        """The synapse from Ipc to L10."""
        return self._synapse("feedback")

    def is_diverging(self, during: int, before: int = 0) -> bool:
        """Whether a cell's spike counts so far, during and before the stimulus, are already too high."""
        per_ms = DIVERGING_RATE / 1000
        length = self.duration - self.onset
        return bool(during > per_ms * length or before + during > per_ms * self.duration)

    def _cell(self, which: str) -> AdaptingCell:
        return AdaptingCell(**{n: getattr(self, f"{which}_{n}") for n in AdaptingCell.model_fields})

    def _synapse(self, which: str) -> DoubleExponential:
        g, tau_1, tau_2, E = (getattr(self, f"{n}_{which}") for n in ("g", "tau_1", "tau_2", "E"))
        return DoubleExponential(g_peak=g, tau_1=tau_1, tau_2=tau_2, E_syn=E)

    @model_validator(mode="after")
    def _parts_are_valid(self) -> Self:
        if self.onset >= self.duration:
            raise ValueError(
                f"duration = {self.duration:g} ms must be later than onset = {self.onset:g} ms."
            )
        for which in ("l10", "ipc"):
            try:
                self._cell(which)
            except InputError as error:
                raise ValueError(f"{which}_{error}".replace(" V_th", f" {which}_V_th")) from None
        return self


class Populations(Loop):
    """Two noisy lines of cells, joined by Gaussian footprints (Shao et al. 2009, Fig. 6).

    The stimulus starts at once, as in the authors' scans. In Fig. 6b it starts at 50 ms.
    """

    current: Current = 180.0
    onset: Onset = 0.0
    duration: StimulusEnd = 250.0
    g_forward: Forward = 1.85
    g_feedback: Feedback = 0.00469
    size: Annotated[int, described("", "Cells in each of the two layers", ge=1, le=1e9)] = 400
    stimulated: Annotated[
        int | None,
        described("", "Stimulated L10 cells, in the middle; if unset, 79 or all", ge=1, le=1e9),
    ] = None
    width_forward: Annotated[
        float, described("cells", "SD of the footprint, L10 to Ipc", ge=0, le=1e9)
    ] = 50.0
    width_feedback: Annotated[
        float, described("cells", "SD of the footprint, Ipc to L10", ge=0, le=1e9)
    ] = 50.0
    sigma_e: Annotated[
        float, described("pA", "Stimulus noise, as an SD over 0.1 ms", ge=0, le=1e5)
    ] = 60.0
    sigma_l10: Annotated[
        float, described("pA", "Noise in all L10 cells, as an SD over 0.1 ms", ge=0, le=1e5)
    ] = 100.0
    sigma_ipc: Annotated[
        float, described("pA", "Noise in all Ipc cells, as an SD over 0.1 ms", ge=0, le=1e5)
    ] = 1500.0
    correlation_length: Annotated[
        float, described("cells", "Length λ of the stimulus noise's correlation", ge=0, le=1e12)
    ] = 0.0

    @property
    def centre(self) -> int:
        """The middle of a layer, counted from 0: the Ipc cell there is the one that is scored."""
        return (self.size - 1) // 2

    @property
    def stimulated_cells(self) -> range:
        """The L10 cells that get the stimulus, counted from 0."""
        count = self.stimulated or min(79, self.size)
        first = self.centre - (count - 1) // 2
        return range(first, first + count)

    @model_validator(mode="after")
    def _stimulus_fits(self) -> Self:
        if self.stimulated and self.stimulated > self.size:
            raise ValueError(f"stimulated = {self.stimulated} must not exceed size = {self.size}.")
        return self


def _density(meaning: str, least: float = 0) -> Any:
    return described("mS/cm²", meaning, ge=least, le=1e3)


def _length(meaning: str) -> Any:
    return described("µm", meaning, ge=0.5, le=5e3)


class TwoCompartmentCell(Parameters):
    """The Ipc cell of Shao's thesis, chapter 5, with its GABA synapse.

    The thesis gives the geometry, V_rest and E_GABA. It gives no conductances: these are tuned.
    """

    g_M: Annotated[float, _density("M conductance of the dendrite")] = 0.2
    g_Na: Annotated[float, _density("Sodium conductance of the dendrite")] = 52.0
    g_K: Annotated[float, _density("Potassium conductance of both compartments")] = 65.0
    g_leak: Annotated[float, _density("Leak conductance of both compartments", 1e-3)] = 0.075
    c_m: Annotated[float, described("µF/cm²", "Membrane capacitance", ge=0.1, le=10)] = 1.0
    R_a: Annotated[float, described("Ω·cm", "Axial resistivity", ge=10, le=1e4)] = 50.0
    soma_diameter: Annotated[float, _length("Diameter of the soma")] = 50.0
    soma_length: Annotated[float, _length("Length of the soma")] = 25.0
    dendrite_diameter: Annotated[float, _length("Diameter of the dendrite")] = 4.0
    dendrite_length: Annotated[float, _length("Length of the dendrite")] = 225.0
    V_rest: Annotated[
        float, described("mV", "Resting potential, which sets the leaks' reversal", ge=-100, le=-40)
    ] = -60.0
    V_T: Annotated[
        float, described("mV", "Offset of the Na and K rate functions", ge=-100, le=-20)
    ] = -53.0
    E_Na: Annotated[float, described("mV", "Sodium reversal potential", ge=0, le=100)] = 50.0
    E_K: Annotated[float, described("mV", "Potassium reversal potential", ge=-150, le=-40)] = -90.0
    tau_M: Annotated[float, described("ms", "Time scale of the M gate", ge=1, le=1e5)] = 200.0
    g_GABA: Annotated[float, described("nS", "Peak conductance of an event", ge=0, le=1e4)] = 155.0
    tau_1_GABA: Annotated[float, described("ms", "Fall time of GABA", **TIME_BOUNDS)] = 13.0
    tau_2_GABA: Annotated[float, described("ms", "Rise constant of GABA", **TIME_BOUNDS)] = 0.5
    E_GABA: Annotated[float, described("mV", "GABA reversal potential", ge=-120, le=20)] = -40.0

    @property
    def gaba(self) -> DoubleExponential:
        """The GABA synapse on the dendrite."""
        return DoubleExponential(
            g_peak=self.g_GABA, tau_1=self.tau_1_GABA, tau_2=self.tau_2_GABA, E_syn=self.E_GABA
        )


class GabaProtocol(Parameters):
    """A steady somatic current from t = 0, and during it a train of GABA events, a pulse or both."""

    current: Annotated[float, described("pA", "Steady somatic current", ge=-1e3, le=1e4)] = 250.0
    duration: Annotated[float, described("ms", "Simulated time", gt=0, le=2e4)] = 500.0
    start: Annotated[float, described("ms", "Start of train and pulse", ge=1, le=2e4)] = 100.0
    events: Annotated[int, described("", "GABA events in the train", ge=0, le=1e4)] = 10
    interval: Annotated[float, described("ms", "Time between events", ge=0.1, le=2e4)] = 10.0
    pulse: Annotated[float, described("pA", "Extra somatic current", ge=-1e3, le=1e4)] = 0.0
    pulse_length: Annotated[float, described("ms", "Length of the pulse", ge=0.1, le=2e4)] = 100.0

    @property
    def event_times(self) -> list[float]:
        """The times (ms) of the GABA events."""
        return [round(self.start + k * self.interval, 9) for k in range(self.events)]

    @property
    def end(self) -> float:
        """The last event or the end of the pulse (ms), whichever is later."""
        pulse_end = self.start + self.pulse_length if self.pulse else self.start
        return max([pulse_end, *self.event_times[-1:]])

    @model_validator(mode="after")
    def _fits_in_the_run(self) -> Self:
        if self.end >= self.duration:
            raise ValueError(
                f"The train or pulse ends at {self.end:g} ms, so duration = {self.duration:g} ms "
                "must be longer than that."
            )
        return self
