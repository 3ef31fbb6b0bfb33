"""From the papers' densities to NEST's whole-cell units."""

MEMBRANE_AREA = 1e-4
"""Area of a model cell (cm²)."""


def whole_cell(density: float) -> float:
    """µF/cm² to pF, mS/cm² to nS, or µA/cm² to pA: the factor is the same for all three."""
    return density * (MEMBRANE_AREA * 1e6)
