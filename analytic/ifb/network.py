"""The rate model of a circuit, as arrays (Coombes 2003, eqs 2, 7 and 14). Rates are per ms."""

from typing import Any

import numpy as np

from burstwave.analytic.arrays import Array
from burstwave.analytic.ifb.firing import RateFunction, RateLaw, rate_per_ms
from burstwave.errors import InputError
from burstwave.parameters.circuit import Circuit

_MOST_CELLS = 1000


class RateCircuit:
    """The last axis of each array counts cells; before it, u and y count the two synapses."""

    def __init__(self, circuit: Circuit, rate_function: RateFunction) -> None:
        if circuit.size > _MOST_CELLS:
            raise InputError(
                f"The rate model takes up to {_MOST_CELLS} populations, and this has {circuit.size}."
            )
        column = circuit.column
        self.size, self.couplings = circuit.size, circuit.couplings()
        self.g_L, self.g_T, self.v_T = column("g_L"), column("g_T"), column("v_T")
        self.v_h, self.v_theta = column("v_h"), column("v_theta")
        self.tau_h_minus, self.tau_h_plus = column("tau_h_minus"), column("tau_h_plus")
        self.fixed_current = self.g_L * column("v_L") + circuit.currents
        self.v_u = np.array([[synapse.v_u] for synapse in circuit.synapses])
        self.alpha = np.array([[synapse.alpha] for synapse in circuit.synapses])
        self.laws = [RateLaw.of(cell, rate_function) for cell in circuit.cells]
        self.law = RateLaw(*np.array(self.laws).T)

    def membrane(self, open_h: Any, u: Array) -> tuple[Array, Array]:
        """The steady voltage (eq. 7) and total conductance, where `open_h` is h s."""
        calcium = self.g_T * open_h
        total = self.g_L + calcium + u.sum(axis=-2)
        return (
            self.fixed_current + calcium * self.v_T + (u * self.v_u).sum(axis=-2)
        ) / total, total

    def rates(self, voltage: Array, conductance: Array) -> Array:
        heights, totals = (voltage - self.v_theta).tolist(), conductance.tolist()
        return np.array(list(map(rate_per_ms, self.laws, heights, totals)))

    def steady_input(self, rates: Array) -> Array:
        """g Σ w f, for one row of rates or many."""
        return np.asarray(np.tensordot(rates, self.couplings, axes=(-1, -1)))
