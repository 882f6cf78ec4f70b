"""Named starting values: each is what it says, and a green verdict means the same maximum from any of them."""

import numpy as np
import pytest

import irtstudio
from irtstudio.algorithms.estimate import Outcome
from irtstudio.cli import main
from irtstudio.notices import Kind

PATTERN = "A =~ item1:item4; B =~ item5:item8"


@pytest.fixture(scope="module")
def answers():
    frame = irtstudio.simulate(people=400, items=8, factors=2, categories=3, loading=0.7, seed=3).frame
    return frame.assign(age=np.random.default_rng(1).normal(size=len(frame)))


def fitted(answers, **options):
    return irtstudio.fit(answers, items="item1:item8", **options)


def test_the_plain_start_owes_nothing_to_the_data(answers):
    start = fitted(answers, algorithm="em", starting_values="plain", max_iterations=1).estimate.start
    assert (start.slopes == 1).all() and (start.intercepts == [0.25, -0.25]).all()


def test_the_random_start_follows_the_seed(answers):
    options = {"algorithm": "em", "factors": 2, "starting_values": "random", "max_iterations": 1}
    first, again, other = (fitted(answers, seed=seed, **options).estimate.start.item_table for seed in (1, 1, 2))
    assert np.array_equal(first, again) and (first != other).all()


@pytest.mark.parametrize("start", ["plain", "random"])
@pytest.mark.parametrize(
    "model",
    [
        {"factors": 2},
        {"structure": PATTERN, "model": "gpcm"},
        {"structure": "A =~ 1*item1 + s*item2 + s*item3 + item4; B =~ item5:item8"},
        {"model": "pcm"},
        {"latent": "histogram"},
        {"model": "linear", "factors": 2},
        {"structure": PATTERN, "covariates": "age"},
        {"structure": PATTERN, "covariates": "age", "algorithm": "em"},
        {"factors": 2, "algorithm": "mhrm"},
        {"factors": 2, "algorithm": "mcem-regression", "link": "probit"},
    ],
    ids=str,
)
def test_every_start_reaches_the_maximum(answers, model, start):
    usual, far = fitted(answers, **model), fitted(answers, starting_values=start, **model)
    assert far.converged and far.warnings == usual.warnings
    assert far.log_likelihood == pytest.approx(usual.log_likelihood, abs=0.2)
    assert not np.allclose(far.estimate.start.covariance, usual.estimate.start.covariance) or not np.allclose(
        far.estimate.start.item_table, usual.estimate.start.item_table
    )


def test_a_start_that_leads_to_a_lower_maximum_is_not_converged():
    """One factor for two unrelated scales has a maximum for each. Plain slopes favour the scale with no reversals."""
    frame = irtstudio.simulate(
        people=1500, items=12, factors=2, categories=2, loading=0.75, correlation=0, seed=2
    ).frame
    weaker = frame.iloc[:, :5]
    stronger = frame.iloc[:, 6:].apply(lambda item: 1 - item if int(item.name[4:]) % 2 else item)
    both = weaker.join(stronger)
    best, trapped = irtstudio.fit(both), irtstudio.fit(both, algorithm="em", starting_values="plain")
    assert trapped.log_likelihood < best.log_likelihood - 20
    assert trapped.estimate.outcome is Outcome.LOCAL
    for fit in (irtstudio.fit(both, start=trapped), irtstudio.fit(both, starting_values="plain")):
        assert fit.converged and fit.log_likelihood == pytest.approx(best.log_likelihood, abs=0.01)
    cut_short = irtstudio.fit(both, algorithm="em", starting_values="plain", max_iterations=5)
    assert irtstudio.fit(both, algorithm="em", start=cut_short).estimate.outcome is Outcome.LOCAL


def test_a_start_beside_fixed_items_is_named_as_idle(answers):
    fit = fitted(answers, fixed_items=fitted(answers), latent="histogram", starting_values="random")
    assert [notice.items for notice in fit.warnings if notice.kind is Kind.NO_EFFECT] == [("starting_values",)]


def test_a_start_of_the_linear_models_own_is_refused_for_items(answers):
    with pytest.raises(irtstudio.InputError, match="one of factoring, plain, random"):
        fitted(answers, starting_values="spectral")


def test_the_command_takes_a_start(tmp_path):
    path = tmp_path / "fit.json"
    assert main(["fit", "example:lsat7", "--algorithm", "em", "--starting-values", "Plain", "--json", str(path)]) == 0
    assert '"starting_values": "plain"' in path.read_text()
