"""Whether a structure holds in every group, and which items differ."""

from collections.abc import Sequence
from typing import Any

from irtstudio.api.fitting import choices, warn_of_unused
from irtstudio.api.progress import shown_in_notebook
from irtstudio.runs.group_results import Dif, Invariance
from irtstudio.runs.group_tests import GroupTesting
from irtstudio.runs.progress import testing_in_words


def _testing(function: str, source: Any, algorithm: str, options: dict[str, Any]) -> GroupTesting:
    if options.pop("invariance", "scalar") != "scalar":
        warn_of_unused(function, ["invariance"])
    return GroupTesting(*choices(source, algorithm, options))


def invariance(source: Any, *, algorithm: str = "auto", **options: Any) -> Invariance:
    """Fit the configural, metric and scalar models, and test each against the one before.

    `options` are those of `fit`, and must name the `group` column. With `free_items` the invariance is partial.
    """
    testing = _testing("invariance", source, algorithm, options)
    with shown_in_notebook(lambda: testing_in_words(testing)):
        *_, result = testing.invariance()
    return result


def dif(source: Any, *, anchors: str | Sequence[str] = "auto", algorithm: str = "auto", **options: Any) -> Dif:
    """Test each item for differential functioning, by likelihood ratio against a set of anchor items.

    `anchors` is "auto" to choose them by purification, a list of items, or "all" to free each item in turn from the
    scalar model. `options` are those of `fit`, and must name the `group` column; `free_items` are never anchors.
    """
    testing = _testing("dif", source, algorithm, options)
    with shown_in_notebook(lambda: testing_in_words(testing)):
        return testing.dif(anchors)
