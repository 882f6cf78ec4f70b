"""The dependence that a model leaves between pairs of items."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.plots.heat_map import heat_map

MOST_TILES = 20_000  # beyond this many pairs, the largest residuals alone are drawn
SMALLEST_REACH = 0.15  # so that a good fit looks pale, whatever its largest residual


def residual_heat_map(pairs: pd.DataFrame, items: list[str]) -> Any:
    """`pairs` is `FitStatistics.pairs`, the largest first. Each is drawn once, below the diagonal."""
    title = "Residual correlations" + f" (the {MOST_TILES:,} largest)" * (len(pairs) > MOST_TILES)
    pairs = pairs.head(MOST_TILES)
    places = np.sort([pd.Index(items).get_indexer(pairs[side]) for side in ("item", "with")], axis=0)
    residuals, people = np.full((2, len(items), len(items)), np.nan)
    residuals[places[1], places[0]] = pairs["residual"]
    people[places[1], places[0]] = pairs["people"]
    table = items[:-1], items[1:], residuals[1:, :-1], people[1:, :-1]
    return heat_map(
        hv.HeatMap(table, ["item", "with"], ["residual", "people"]),
        title,
        ("Item", "Item"),
        reach=max(SMALLEST_REACH, float(pairs["residual"].abs().max())),
        hover={"Items": "@item and @with", "Observed − implied": "@residual{0.000}", "People": "@people{0,0}"},
        height=90 + int(np.clip(14 * len(items), 220, 440)),
    )
