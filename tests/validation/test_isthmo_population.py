import numpy as np
import pytest

from burstwave.errors import InputError
from burstwave.studies import IsthmoPopulation, Verdict
from burstwave.studies.isthmo_population import study as module

SMALL = {"size": 30, "stimulated": 9, "width_forward": 5, "width_feedback": 5, "g_forward": 10}


class TooStrongInNest(IsthmoPopulation):
    def _simulate(self, seed, threads):
        stronger = self.replace(g_forward=1.2 * self.g_forward)
        return IsthmoPopulation._simulate(stronger, seed, threads)


def test_mean_scores_match_the_reference_and_two_published_results_are_not_reproduced():
    validation = IsthmoPopulation().validate()
    assert [check.verdict for check in validation.checks] == [Verdict.AGREES] * 6
    missed = [row for row in validation.comparisons if not row.reproduced]
    assert [row.paper for row in missed] == [0.9, 2]
    assert "6.83 mV" in missed[1].note
    assert all(plot.figure().axes for plot in validation.plots)


def test_a_stronger_synapse_in_nest_alone_disagrees():
    validation = TooStrongInNest(**SMALL, repeats=2, l10_tau_m=30).validate()
    assert validation.verdict is Verdict.DISAGREES
    assert validation.checks[-1].verdict is Verdict.DOES_NOT_APPLY


def test_a_full_validation_draws_six_maps(monkeypatch):
    monkeypatch.setattr(module, "_MAP_TRIALS", 1)
    monkeypatch.setattr("burstwave.studies._grid.Grid.worker_count", lambda *_: 0)
    plots = list(IsthmoPopulation(**SMALL, map_points=2)._maps(seed=1))
    maps = [dataset for plot in plots for dataset in plot.draw.args[0]]
    assert [(dataset["status"] == "done").sum() for dataset in maps] == [4] * 6
    assert maps[-1]["ipc_spikes"].sum() > maps[-2]["ipc_spikes"].sum()
    assert all(plot.figure().axes for plot in plots)


def test_the_seed_fixes_the_spikes():
    study = IsthmoPopulation(**SMALL, correlation_length=3)
    first, again, other = (study.simulate(seed=seed).spike_times for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_diverging_population_ends_early_with_a_label():
    run = IsthmoPopulation(**SMALL, g_feedback=2).simulate()
    assert run.quantities.diverged == 1
    assert run.duration < 100


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="GB"):
        IsthmoPopulation(size=10**9).simulate()
