"""The integrate-and-fire-or-burst cell and its synapse, as in Coombes (2003)."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from burstwave.parameters._base import TIME_BOUNDS, VOLTAGE_BOUNDS, Parameters, described

# Named so that a study can change a default without repeating the description.
Capacitance = Annotated[float, described("µF/cm²", "Membrane capacitance", ge=0, le=100)]
BurstThreshold = Annotated[
    float, described("mV", "The T-current flows above this and recovers below it", **VOLTAGE_BOUNDS)
]
Variant = Annotated[
    Literal["dynamic", "absolute", "rate"],
    described("", "Moving threshold, absolute refractory time, or a flat rate above threshold"),
]
SynapticStrength = Annotated[
    float, described("mS·ms/cm²", "Area under the conductance of one spike", ge=0, le=1e3)
]
SynapticRate = Annotated[float, described("1/ms", "Rate of the alpha kernel", ge=1e-3, le=100)]
SynapticReversal = Annotated[
    float, described("mV", "Synaptic reversal potential", **VOLTAGE_BOUNDS)
]

Step = Annotated[
    float | None, described("ms", "Step and delay; if unset, chosen to suit", ge=1e-6, le=10)
]


class IFB(Parameters):
    """An integrate-and-fire-or-burst cell (Smith et al. 2000; Coombes 2003, table I)."""

    v_h: BurstThreshold = -70.0
    C: Capacitance = 2.0
    variant: Variant = "dynamic"
    g_L: Annotated[float, described("mS/cm²", "Leak conductance", ge=1e-4, le=100)] = 0.035
    g_T: Annotated[float, described("mS/cm²", "Largest T conductance", ge=0, le=100)] = 0.07
    v_L: Annotated[float, described("mV", "Leak reversal potential", **VOLTAGE_BOUNDS)] = -65.0
    v_T: Annotated[float, described("mV", "T reversal potential", **VOLTAGE_BOUNDS)] = 120.0
    v_theta: Annotated[float, described("mV", "Spike threshold at rest", **VOLTAGE_BOUNDS)] = -35.0
    v_reset: Annotated[float, described("mV", "Potential after a spike", **VOLTAGE_BOUNDS)] = -50.0
    tau_h_minus: Annotated[float, described("ms", "Inactivation time of h", **TIME_BOUNDS)] = 20.0
    tau_h_plus: Annotated[float, described("ms", "Recovery time of h", **TIME_BOUNDS)] = 100.0
    tau_R: Annotated[float, described("ms", "Refractory time", **TIME_BOUNDS)] = 5.0
    gamma_0: Annotated[
        float, described("mV", "Rise of the moving threshold at a spike", ge=1, le=1e4)
    ] = 100.0

    @staticmethod
    def tc(**changes: Any) -> "IFB":
        """A thalamocortical cell: it rests above v_h, and bursts on release from inhibition."""
        return IFB(**changes)

    @staticmethod
    def re(**changes: Any) -> "IFB":
        """A reticular cell: it rests below v_h, and bursts when excited."""
        return IFB(v_h=-60.0).replace(**changes)

    @property
    def resting_h(self) -> float:
        """h at v = v_L: 1 in a reticular cell, 0 in a thalamocortical one."""
        return 0.0 if self.v_L > self.v_h else 1.0

    @model_validator(mode="after")
    def _potentials_are_ordered(self) -> Self:
        self._require_below("v_theta", "v_reset", "v_h")
        self._require_below("v_T", "v_theta")
        return self


class AlphaSynapse(Parameters):
    """A spike adds the conductance g α² t exp(−αt), which reverses at v_u (Coombes 2003, eq. 10)."""

    g: SynapticStrength = 0.1
    alpha: SynapticRate = 1.0
    v_u: SynapticReversal = 0.0


class SinusoidalDrive(Parameters):
    """The conductance I (1 + cos ωt), which reverses at v_u (Coombes 2003, Fig. 1)."""

    frequency: Annotated[float, described("Hz", "Frequency ω / 2π", ge=0.01, le=1e3)] = 1.0
    amplitude: Annotated[float, described("mS/cm²", "Mean conductance I", ge=0, le=100)] = 0.01
    v_u: SynapticReversal = -100.0

    @property
    def period(self) -> float:
        """The length of a cycle (ms)."""
        return 1000 / self.frequency
