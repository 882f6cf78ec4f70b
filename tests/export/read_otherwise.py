"""Fits whose tables the first release read otherwise. Run under that release, this wrote their fixture."""

import sys

import numpy as np

import irtstudio
from tests.data.answers import choices, noise, ratings, sprinkled

PEOPLE = 150


def sources():
    scale, (raw, key) = ratings(PEOPLE, 5), choices(PEOPLE, 5)
    binary = sprinkled(sprinkled(ratings(PEOPLE, 5, 2, low=0), 9, 0.04), 6, 0.04, seed=1)
    source = noise(1, 3, PEOPLE)
    guesses = np.random.default_rng(0).uniform(2, 4, scale.shape)
    worded = sprinkled(scale.map(lambda code: f"{code} - step"), "6 - Don't know", 0.05)
    return {
        "6 and 9": (binary.assign(q5=binary["q5"].replace(6, 0)), {}),
        "6 and 9, cut": (binary, {"cut": {"q1": 1}}),
        "6 and 9, linear": (binary, {"model": "linear"}),
        "decimals": (sprinkled(scale, 3.27, 0.03), {}),
        "decimals as measurements": (sprinkled(scale, guesses, 0.1), {}),
        "key": (raw.assign(source=source, q6=1), {"key": [*key, 1, 1]}),
        "numbered words": (worded, {"missing": [6]}),
        "background": (scale.assign(source=source, time=noise(1, 4, PEOPLE)), {}),
    }


if __name__ == "__main__":
    fits = {name: irtstudio.fit(frame, max_iterations=2, **options) for name, (frame, options) in sources().items()}
    cells = {name: np.nan_to_num(fit.setup.data.numbers(), nan=-1).sum(axis=0).tolist() for name, fit in fits.items()}
    irtstudio.save_study(irtstudio.Study(fits, fits["background"].setup, extras=cells), sys.argv[1])
