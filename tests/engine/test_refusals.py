"""Choices that cannot work are explained before they run."""

import numpy as np
import pytest

import irtstudio
from irtstudio.models.structure import loading_pattern, write_structure

BINARY, GRADED = "example:meng-schilling-2", "example:cai-1"


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (BINARY, {"factors": 5, "algorithm": "em", "points": 16}, r"1,048,576 nodes.*auto or mhrm"),
        (BINARY, {"factors": 10, "algorithm": "em"}, "qmc"),
        (BINARY, {"factors": 10, "algorithm": "adaptive-em", "points": 5}, "at most 2"),
        (BINARY, {"factors": 41}, "from 1 to 40"),
        ("example:lsat7", {"factors": 3}, "at most 2 factors"),
        (GRADED, {"model": "2pl"}, "item1 has 3 categories"),
        (GRADED, {"model": "gpcm", "link": "probit"}, "no probit form"),
        (GRADED, {"model": "rasch", "factors": 2}, "no free slopes"),
        (GRADED, {"algorithm": "ecme"}, "for the linear model"),
        (GRADED, {"algorithm": "newton"}, "no algorithm called"),
        (GRADED, {"latent": "histogram", "factors": 2}, "one factor only"),
        (GRADED, {"latent": "histogram", "algorithm": "mhrm"}, "auto or em"),
        (GRADED, {"latent": "estimated"}, "not identified"),
        (GRADED, {"slope_prior": (1, 1), "factors": 2}, "mean 0"),
        (GRADED, {"slope_prior": (1, 0)}, "positive SD"),
        (GRADED, {"item_models": {"nobody": "gpcm"}}, "nobody"),
        (GRADED, {"draws": 5}, "auto has no setting 'draws'"),
        (GRADED, {"factor": 2}, "Did you mean 'factors'"),
        (GRADED, {"structure": "a =~ item1 + item2 + itme3"}, "Did you mean 'item3'"),
        (GRADED, {"structure": "a =~ item1:item5; a ~~ b"}, "does not fit: variances or covariances"),
        (GRADED, {"structure": "a =~ item1:item9; b =~ item10"}, "does not identify b"),
        (GRADED, {"structure": "a =~ item1:item8; b =~ item9 + item10", "orthogonal": True}, "does not identify b"),
        (GRADED, {"structure": "g =~ item1:item10; a =~ item1:item5; b =~ item6:item10"}, "orthogonal"),
        (GRADED, {"structure": "a =~ item1:item10; b =~ item1:item10"}, "does not identify a, b"),
        (GRADED, {"fixed_items": {"model": "graded"}}, "lack the key 'items'"),
    ],
)
def test_a_refusal_names_the_cause(source, options, words):
    with pytest.raises(irtstudio.InputError, match=words):
        irtstudio.fit(source, **options)


def test_a_factor_of_two_items_is_identified_by_its_correlation():
    assert irtstudio.fit(GRADED, structure="a =~ item1:item8; b =~ item9 + item10").converged


def test_a_structure_may_span_lines_and_hold_comments():
    names, pattern = loading_pattern("# two\nF =~ a +\n b # first\n + c\n\nG=~d;F =~ e", list("abcde"))
    assert names == ("F", "G")
    assert pattern.T.astype(int).tolist() == [[1, 1, 1, 0, 1], [0, 0, 0, 1, 0]]


def test_any_names_survive_being_written_as_a_structure():
    items, factors = ["a + b", "=~", "c;d", "`", "# 1", "x:y"], ("a factor", "G")
    pattern = np.array([[1, 0], [1, 1], [0, 1]] * 2, bool)
    names, found = loading_pattern(write_structure(items, factors, pattern), items)
    assert names == factors
    np.testing.assert_array_equal(found, pattern)
