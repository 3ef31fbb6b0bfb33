import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from burstwave.analytic.isthmotectal import adapted_firing, fit_cell, rheobase, spike_train
from burstwave.errors import InputError
from burstwave.parameters.isthmotectal import AdaptingCell

L10, IPC = AdaptingCell.l10(), AdaptingCell.ipc()


@pytest.mark.parametrize(
    ("cell", "current", "period"),
    [
        (L10, 100, 50.410022),
        (L10, 150, 30.925132),
        (L10, 200, 22.299401),
        (IPC, 400, 47.776648),
        (IPC, 500, 36.393621),
        (IPC, 600, 29.373919),
        (IPC, 700, 24.613861),
        (IPC, 800, 21.175573),
        (IPC, 900, 18.576807),
        (IPC, 1000, 16.544208),
    ],
)
def test_the_fixed_point_has_the_reference_period_and_is_stable(cell, current, period):
    firing = adapted_firing(cell, current)
    assert firing.isi == pytest.approx(period, abs=1e-6)
    assert firing.stable


def test_without_adaptation_the_period_is_that_of_a_leaky_integrator():
    steady = -55 + 0.48 * 200
    expected = 104 * math.log((steady + 50) / (steady + 39))
    assert adapted_firing(L10.replace(dg_sra=0), 200).isi == pytest.approx(expected, rel=1e-12)


def test_the_cell_is_silent_up_to_its_rheobase():
    assert (rheobase(L10), rheobase(IPC)) == pytest.approx((33.333, 155.556), abs=1e-3)
    assert "rheobase" in adapted_firing(L10, rheobase(L10)).reason
    assert spike_train(L10, 33, 1e4).size == 0
    assert adapted_firing(L10, 33.34).isi > 500


def test_deviations_shrink_by_the_multiplier_and_in_the_approach_time():
    firing = adapted_firing(L10, 200)
    times = spike_train(L10, 200, 400)
    before, after = np.diff(times)[-2:] - firing.isi
    assert after / before == pytest.approx(firing.multiplier, rel=1e-4)
    assert after / before == pytest.approx(math.exp(-firing.isi / firing.approach_time), rel=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(*[st.floats(-3, 3)] * 4)
def test_a_general_solver_reaches_threshold_after_one_period(a, b, c, d):
    cell = IPC.replace(tau_m=25 * 5**a, tau_sra=60 * 5**b, dg_sra=8 * 5**c)
    current = rheobase(cell) * (1 + 5**d)
    firing = adapted_firing(cell, current)

    def slope(t, V):
        g = firing.g_sra * math.exp(-t / cell.tau_sra)
        return (cell.g_L * (cell.E_r - V) + g * (cell.E_sra - V) + current) / cell.C

    path = solve_ivp(slope, (0, firing.isi), [cell.V_reset], "LSODA", rtol=1e-11, atol=1e-11)
    assert path.y[0, -1] == pytest.approx(cell.V_th, abs=1e-6)


def recordings(cell, currents=(50, 150, 300, 500), pulse=300):
    trains = {current: spike_train(cell, current, pulse) for current in currents}
    intervals = [
        (current, time, isi)
        for current, train in trains.items()
        for time, isi in zip(train[1:], np.diff(train), strict=True)
    ]
    rates = [(current, 1000 * train.size / pulse) for current, train in trains.items()]
    return {"rates": rates, "pulse": pulse, "intervals": np.array(intervals)}


TRUE = IPC.replace(tau_m=18, R_m=200, tau_sra=90, dg_sra=4)


@pytest.mark.parametrize("start", [IPC, IPC.replace(tau_m=100, R_m=20, tau_sra=20, dg_sra=0)])
def test_the_fit_recovers_known_parameters_even_from_a_silent_start(start):
    fit = fit_cell(start, **recordings(TRUE))
    assert fit.converged
    assert dict(fit.cell) == pytest.approx(dict(TRUE), rel=1e-4)


def test_with_noisy_intervals_the_truth_lies_within_the_reported_errors():
    data = recordings(TRUE)
    noise = np.random.default_rng(1).normal(0, 0.03, len(data["intervals"]))
    data["intervals"][:, 2] *= np.exp(noise)
    fit = fit_cell(IPC, **data)
    assert 0.5 < fit.misfit / np.sqrt(np.mean(noise**2)) < 1
    for name, error in fit.relative_errors.items():
        assert abs(math.log(getattr(fit.cell, name) / getattr(TRUE, name))) < 4 * error < 0.3


def test_rates_alone_give_a_cell_with_those_rates():
    rates = recordings(TRUE, range(100, 900, 100))["rates"]
    fitted = fit_cell(IPC, rates=rates, pulse=300).cell
    found = recordings(fitted, range(100, 900, 100))["rates"]
    assert np.array(found) == pytest.approx(np.array(rates), abs=1000 / 300 + 1e-9)


def test_parameters_that_the_data_cannot_separate_get_large_errors():
    free = ("tau_m", "R_m", "tau_sra", "dg_sra", "E_r", "V_reset", "E_sra")
    assert fit_cell(IPC, **recordings(TRUE), free=free).relative_errors["R_m"] > 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "nothing to fit"),
        ({"rates": [(200, 10)] * 9}, "need pulse"),
        ({"rates": [(200, 10)], "pulse": 100}, "cannot fix 4"),
        ({"intervals": [(200, 10)] * 9}, "rows of finite numbers"),
        ({"intervals": [(200, 10, math.nan)] * 9}, "rows of finite numbers"),
        ({"intervals": [(200, 10, -1)] * 9}, "must be positive"),
        ({"free": ["taum"]}, "Did you mean 'tau_m'"),
    ],
)
def test_unusable_data_are_refused(data, message):
    with pytest.raises(InputError, match=message):
        fit_cell(IPC, **data)
