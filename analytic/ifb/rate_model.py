"""The IFB cell in the limit C → 0, where its voltage follows h and u at once."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from burstwave.parameters import IFB, AlphaSynapse

Values = TypeVar("Values", float, NDArray[np.float64])


def steady_voltage(cell: IFB, synapse: AlphaSynapse, h: Values, u: Values) -> Values:
    """Voltage (mV) at synaptic conductance u (mS/cm²); below v_h use h = 0 (Coombes 2003, eq. 7)."""
    current = cell.g_L * cell.v_L + cell.g_T * cell.v_T * h + synapse.v_u * u
    return current / (cell.g_L + cell.g_T * h + u)


def switch_conductance(cell: IFB, synapse: AlphaSynapse) -> float:
    """Conductance (mS/cm²) that holds a cell without T-current at v_h (Coombes 2003, eq. 7)."""
    return cell.g_L * (cell.v_L - cell.v_h) / (cell.v_h - synapse.v_u)


def holding_excess(
    cell: IFB, synapse: AlphaSynapse, h: Values, u: Values, voltage: float
) -> Values:
    """Net inward current (µA/cm²) at a voltage: positive when the steady voltage lies above it."""
    leak, calcium = cell.g_L * (cell.v_L - voltage), cell.g_T * h * (cell.v_T - voltage)
    return leak + calcium + u * (synapse.v_u - voltage)


def why_not_excitable(cell: IFB, synapse: AlphaSynapse) -> str | None:
    """Why synaptic input cannot carry a resting cell up through v_h, if it cannot."""
    if cell.v_h <= cell.v_L:
        return (
            f"v_h = {cell.v_h:g} mV is not above v_L = {cell.v_L:g} mV, "
            "so the cells are not reticular: excitation finds no T-current to trigger"
        )
    if synapse.v_u <= cell.v_h:
        return f"v_u = {synapse.v_u:g} mV is not above v_h = {cell.v_h:g} mV, so synapses cannot reach it"
    return "g = 0, so the cells are not coupled" if synapse.g == 0 else None
