"""The rebound cell and its graded synapse, as in Tiesinga and José (2000)."""

from typing import Annotated, Self

from pydantic import model_validator

from burstwave.parameters._base import VOLTAGE_BOUNDS, Parameters, described

NoiseStrength = Annotated[
    float, described("mV²/ms", "Noise strength: ⟨ξ(t) ξ(0)⟩ = 2Dδ(t)", ge=0, le=1e3)
]
Duration = Annotated[float, described("ms", "Whole simulated time", ge=1, le=1e8)]
Step = Annotated[
    float | None, described("ms", "Step; if unset, chosen to suit the cells", ge=1e-6, le=1)
]
Clamp = Annotated[
    float, described("mV", "Potential from which cells are released together", **VOLTAGE_BOUNDS)
]


class Rebound(Parameters):
    """A cell with a low-threshold calcium current and a graded synapse.

    The equations and defaults are those of Tiesinga and José (2000), appendix A.
    """

    tau_s: Annotated[float, described("ms", "Closing time of the gate", ge=0.1, le=1e4)] = 16.0
    g_syn: Annotated[
        float, described("mS/cm²", "Synaptic conductance with all gates open", ge=0, le=100)
    ] = 2.0
    D: NoiseStrength = 0.0
    C: Annotated[float, described("µF/cm²", "Membrane capacitance", ge=0.01, le=100)] = 1.0
    g_L: Annotated[float, described("mS/cm²", "Leak conductance", ge=1e-3, le=100)] = 0.4
    g_Ca: Annotated[float, described("mS/cm²", "Largest calcium conductance", ge=0, le=100)] = 1.5
    E_L: Annotated[float, described("mV", "Leak reversal potential", **VOLTAGE_BOUNDS)] = -70.0
    E_Ca: Annotated[float, described("mV", "Calcium reversal potential", **VOLTAGE_BOUNDS)] = 90.0
    E_syn: Annotated[
        float, described("mV", "Synaptic reversal potential", **VOLTAGE_BOUNDS)
    ] = -85.0
    tau_0: Annotated[float, described("ms", "Inactivation time of h, before φ", ge=0.1, le=1e4)] = (
        30.0
    )
    tau_1: Annotated[
        float, described("ms", "What recovery of h takes longer, before φ", ge=0, le=1e4)
    ] = 500.0
    phi: Annotated[float, described("", "Divides the time constant of h", ge=0.01, le=100)] = 1.3
    k_f: Annotated[float, described("1/ms", "Opening rate of the gate", ge=0, le=100)] = 0.5
    V_th: Annotated[
        float, described("mV", "A spike is an upward crossing of this", **VOLTAGE_BOUNDS)
    ] = -30.0
    V_rearm: Annotated[
        float, described("mV", "No further spike counts until V is below this", **VOLTAGE_BOUNDS)
    ] = -45.0

    @model_validator(mode="after")
    def _potentials_are_ordered(self) -> Self:
        if self.V_rearm > self.V_th:
            raise ValueError(
                f"V_rearm = {self.V_rearm:g} mV must not be above V_th = {self.V_th:g} mV."
            )
        self._require_below("E_Ca", "E_L", "E_syn", "V_th")
        return self
