"""From a column's values to groups."""

import numpy as np
import pyreadstat
import pytest

import irtstudio
from tests.groups.plain import grouped


@pytest.mark.parametrize("reference", ["Female", "2"])
def test_groups_take_a_files_labels_and_the_reference_goes_by_either(tmp_path, reference):
    frame, path = grouped(), tmp_path / "labelled.sav"
    frame["g"] = frame["g"].map({"a": 1, "b": 2})
    pyreadstat.write_sav(frame, path, variable_value_labels={"g": {1: "male", 2: "female"}})
    assert irtstudio.fit(path, group="g", reference=reference).groups(se=False).names == ("female", "male")


@pytest.mark.parametrize(
    ("values", "options", "said"),
    [
        ([1, 2, -9], {}, "add --missing g=-9."),
        (["Male", "male", "female"], {}, "count as separate groups: Male, male."),
        ([0, 1, 2, 3], {"missing": "g=0,1"}, "If it is meant for g alone, write g=1."),
    ],
)
def test_what_may_not_be_meant_is_pointed_out(values, options, said):
    frame = grouped().assign(g=np.resize(values, 600))
    assert said in " ".join(irtstudio.fit(frame, items="q1:q8", group="g", **options).warnings)


def test_a_group_that_a_missing_code_removed_is_named_as_the_cause():
    frame = grouped().assign(g=np.resize([0, 1], 600))
    with pytest.raises(irtstudio.InputError, match="add --valid g=0"):
        irtstudio.fit(frame, group="g", missing="0")
    assert len(irtstudio.fit(frame, group="g", missing="0", valid="g=0").groups(se=False).names) == 2


@pytest.mark.parametrize("rows", [slice(1, None, 2), slice(5), slice(1, 2)])
def test_a_saved_fit_scores_one_group_or_a_few_people(rows):
    frame = grouped(shift=1.0)
    fit = irtstudio.fit(frame, group="g", free_items=["q1"])
    scored = irtstudio.fit(frame[rows], fixed_items=fit, group="g")
    np.testing.assert_allclose(scored.scores()["F1"], fit.scores()["F1"][rows], atol=2e-3)
    assert {own["name"] for own in scored.to_dict()["groups"]} == set(frame["g"][rows])
    assert scored.verdict in str(scored)
