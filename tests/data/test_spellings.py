"""Codes that differ only by a zero are kept apart, or said to be one."""

import numpy as np
import pytest

from tests.data.answers import load, ratings, said

SCALE = ratings(240)


def with_classes(codes):
    return SCALE.assign(cluster=np.resize(codes, len(SCALE)))


@pytest.mark.parametrize("last_line", ["", "Source: our own survey\n"])
def test_classes_counted_within_schools_stay_apart(last_line):
    frame = with_classes([f"{school}.{room}" for school in (1, 2) for room in range(1, 13)])
    for source in (frame, frame.to_csv(index=False) + last_line):
        data = load(source, cluster="cluster")
        assert data.design.units.tolist() == [24]
        assert "1.1 and 1.10 were taken as different labels" in said(data)


@pytest.mark.parametrize(
    ("codes", "merged"), [(["1", "01", "2", "3"], "1 and 01"), (["1.5", "1.50", "2.05"], "1.5 and 1.50")]
)
def test_other_codes_that_merge_are_named(codes, merged):
    for source in (frame := with_classes(codes), frame.to_csv(index=False)):
        data = load(source, cluster="cluster")
        assert data.design.units.tolist() == [len(codes) - 1]
        assert f"In 'cluster', {merged} were read as one number" in said(data)


@pytest.mark.parametrize(
    "codes", [["1", "1.0", "2.0"], ["01", "02", "10"], ["1.10", "1.20", "1.25"], ["001", "1"], ["0", "", "1"]]
)
def test_nothing_is_said_where_no_code_is_lost(codes):
    assert "In 'cluster'" not in said(load(with_classes(codes).to_csv(index=False)))
