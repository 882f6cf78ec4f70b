"""A simulated test in two languages, in which some items were translated badly."""

import numpy as np
import pandas as pd

from irtstudio.data.dataset import Truth
from irtstudio.data.examples.example import Example
from irtstudio.data.links import LINK_SCALES
from irtstudio.data.table import Table

TITLE = "A translated test (groups and DIF)"
PEOPLE_EACH, ITEMS = 1500, 18
MEAN, SD = 0.4, 1.15  # of those who took the translation
HARDER = {"q3": 0.6, "q7": 0.5, "q11": 0.7, "q16": 0.6}  # in the translation, by so many reference SDs
FLATTER = {"q9": 0.4}  # and its slope there, as a share


def translated_test() -> Table:
    rng, names = np.random.default_rng(1), [f"q{j + 1}" for j in range(ITEMS)]
    slopes, difficulties = rng.uniform(1.0, 1.9, ITEMS), rng.normal(0, 0.7, ITEMS)
    translated = np.arange(2 * PEOPLE_EACH)[:, None] % 2 == 1
    theta = rng.normal(np.where(translated, MEAN, 0), np.where(translated, SD, 1))
    own_slopes = slopes * np.where(translated, [FLATTER.get(name, 1) for name in names], 1)
    own_difficulties = difficulties + translated * np.array([HARDER.get(name, 0) for name in names])
    answers = own_slopes * (theta - own_difficulties) + rng.logistic(size=own_slopes.shape) > 0
    frame = pd.DataFrame(answers.astype(np.int8), columns=names)
    frame["version"] = np.where(translated[:, 0], "translated", "original")
    loadings = slopes / np.sqrt(LINK_SCALES["logit"] ** 2 + slopes**2)
    truth = Truth("logit", slopes[:, None], (-slopes * difficulties)[:, None], loadings[:, None], np.eye(1), theta)
    return Table(TITLE, frame, truth=truth)


EXAMPLES = {
    "translated": Example(
        "translated",
        TITLE,
        f"{2 * PEOPLE_EACH:,} simulated people take {ITEMS} items in two versions: those with the translation are "
        f"{MEAN} SD ahead, but it makes {', '.join(HARDER)} harder and {', '.join(FLATTER)} less discriminating.",
        translated_test,
        {"items": [f"q1:q{ITEMS}"]},
        {"factors": 1, "group": "version"},
    )
}
