"""Multiple groups beside R mirt and lavaan."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp, softmax

import irtstudio

TRAITS = "; ".join(f"{trait} =~ {trait}1:{trait}5" for trait in "ACENO")
FIMS = {"items": "M1PTI1:M1PTI23", "group": "country"}


def agree(result, theirs, levels=("configural", "metric", "scalar")):
    for level in levels:
        assert result.table.loc[level, "log_likelihood"] == pytest.approx(theirs[level]["log_likelihood"], abs=0.005)
    assert result.table["parameters"].to_dict() == {level: theirs[level]["parameters"] for level in result.table.index}
    assert result.table["converged"].all()


def test_neuroticism_by_gender_is_as_in_mirt(reference, expected_groups):
    theirs, options = expected_groups["bfi_neuroticism_by_gender"], {"items": "N1:N5", "group": "gender"}
    result = irtstudio.invariance(reference / "data" / "bfi.csv", **options)
    agree(result, theirs)
    second = result.fit.groups().table.loc["2", "F1"]
    assert second[list(theirs["second_group"])].to_dict() == pytest.approx(theirs["second_group"], rel=0.005)
    tests = irtstudio.dif(reference / "data" / "bfi.csv", anchors="all", **options).table
    assert tests["chi2"].to_dict() == pytest.approx(theirs["item_freed_from_scalar_chi2"], abs=0.01)
    assert set(tests["df"]) == {6}


def test_the_linear_traits_by_gender_are_as_in_lavaan(reference, expected_groups):
    result = irtstudio.invariance(reference / "data" / "bfi.csv", structure=TRAITS, model="linear", group="gender")
    agree(result, expected_groups["bfi_linear_by_gender"])
    assert "metric invariance holds" in result.reading


def bock_aitkin(frame, reach, free=None):
    """The scalar 2PL on one grid that both groups share, 0.2 apart; with its second mean and variance."""
    rows, counts = np.unique(frame.filter(regex="M1PTI|country").to_numpy(float), axis=0, return_counts=True)
    second, right = rows[:, -1] == 2, rows[:, :-1]
    given = np.ones(right.shape)
    if free is not None:  # the item becomes two, each of which one group answered
        right, given = np.column_stack([right, right[:, free]]), np.column_stack([given, second])
        given[:, free] = ~second
    nodes = np.linspace(-reach, reach, 10 * reach + 1)
    design, items, mean, variance = np.column_stack([nodes, 1 + 0 * nodes]), np.tile([1.0, 0], (len(right.T), 1)), 0, 1
    for _ in range(200):
        p, priors = (
            expit(items @ design.T),
            np.log([softmax(-(nodes**2) / 2), softmax(-((nodes - mean) ** 2) / 2 / variance)]),
        )
        joint = (right * given) @ np.log(p) + ((1 - right) * given) @ np.log1p(-p) + priors[1 * second]
        marginals = logsumexp(joint, axis=1)
        people = np.exp(joint - marginals[:, None]) * counts[:, None]
        information = np.einsum("jq,qa,qb->jab", given.T @ people * p * (1 - p), design, design)
        step = np.linalg.solve(information, (((right * given).T @ people - given.T @ people * p) @ design)[..., None])
        items, shares = items + step[..., 0], people[second].sum(axis=0) / counts[second].sum()
        mean, variance = shares @ nodes, shares @ nodes**2 - (shares @ nodes) ** 2
        if np.abs(step).max() < 1e-5:
            break
    return counts @ marginals, mean, variance


def test_fims_by_country_is_as_in_mirt_but_for_the_end_of_its_grid(reference, expected_groups):
    """mirt's grid stops at 6, which is 3.2 SDs above the second country's mean. A longer one gives our figures."""
    theirs, frame = expected_groups["fims_by_country"], pd.read_csv(reference / "data" / "fims.csv")
    result = irtstudio.invariance(frame, **FIMS)
    agree(result, theirs, ("configural", "metric"))
    cut, whole = bock_aitkin(frame, 6), bock_aitkin(frame, 11)
    moments = theirs["second_group"]
    assert cut == pytest.approx((theirs["scalar"]["log_likelihood"], moments["mean"], moments["variance"]), abs=1e-3)
    second = result.fit.groups().table.loc["2", "F1"]
    assert (result.fit.log_likelihood, second["mean"], second["variance"]) == pytest.approx(whole, abs=1e-3)

    ours = irtstudio.dif(frame, anchors="all", **FIMS).table["chi2"]
    for item in (3, 12):  # the two furthest from mirt's, on either side
        name = ours.index[item]
        on_cut_grid = 2 * (bock_aitkin(frame, 6, item)[0] - cut[0])
        assert on_cut_grid == pytest.approx(theirs["item_freed_from_scalar_chi2"][name], abs=0.01)
        assert ours[name] == pytest.approx(2 * (bock_aitkin(frame, 11, item)[0] - whole[0]), abs=0.01)
    assert ours.to_dict() == pytest.approx(theirs["item_freed_from_scalar_chi2"], abs=1)


def test_biased_items_are_found_where_trusting_every_item_fails(designs):
    frame, truth = designs.biased(np.random.default_rng(1))
    robust, trusting = (irtstudio.dif(frame, group="group", anchors=anchors) for anchors in ("auto", "all"))
    is_biased = truth["shift"] > 0
    assert robust.table["flagged"][is_biased].all() and robust.table["flagged"][~is_biased].sum() <= 1
    assert (robust.table["effect"][is_biased] < 0).all()
    assert (trusting.table["p"][~is_biased] < 0.05).sum() >= 8
    mean, error = robust.fit.groups().table.loc["1", "F1"][["mean", "mean_se"]]
    assert abs(mean - truth["gap"]) < 2 * error
    assert trusting.fit.groups().table.loc["1", "F1"]["mean"] == pytest.approx(0.31, abs=0.01)
