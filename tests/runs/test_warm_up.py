import math

from irtstudio.kernels.propagation import propagate
from irtstudio.kernels.two_tier import integrate_specific, spread_counts
from irtstudio.kernels.variational import fit_normal_curves
from irtstudio.runs import warm_up
from irtstudio.runs.fit import Fit


def test_the_warm_up_fits_every_case_that_it_lists(monkeypatch, caplog):
    fits = []

    def recorded(setup, estimate):
        fits.append(Fit(setup, estimate))
        return fits[-1]

    monkeypatch.setattr(warm_up, "Fit", recorded)
    warm_up.WarmUp()._work()
    assert caplog.text == ""
    assert [fit.estimate.algorithm for fit in fits] == [setup.algorithm for setup in warm_up.rehearsals()]
    assert all(fit.iterations > 0 and math.isfinite(fit.log_likelihood) for fit in fits)
    assert fit_normal_curves.signatures  # which only a fit of many factors needs
    assert propagate.signatures and integrate_specific.signatures and spread_counts.signatures
    assert any(fit.estimate.problem.tiers for fit in fits)  # since earlier tests may have compiled those


def test_a_warm_up_that_outlasts_the_server_ends_quietly(monkeypatch, caplog):
    late = warm_up.WarmUp()

    def shut_down():
        late.stop(timeout=0)
        raise RuntimeError("cannot schedule new futures after interpreter shutdown")

    monkeypatch.setattr(warm_up, "rehearsals", shut_down)
    late._work()
    assert caplog.text == ""
    warm_up.WarmUp()._work()
    assert "could not be compiled" in caplog.text
