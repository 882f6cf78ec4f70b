"""The examples inside the package. The first is the one the app opens on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from irtstudio.data.examples import assessment, biased, linear
from irtstudio.data.examples.example import Example
from irtstudio.data.generating import PAPERS
from irtstudio.data.simulation import Design, simulate
from irtstudio.data.table import Table

# Bock and Lieberman (1970): how many people gave each of the patterns 00000, 00001, 00010 … 11111.
LSAT7_COUNTS = "12 19 1 7 3 19 3 17 10 5 3 7 7 23 8 28 7 39 11 34 14 51 15 90 6 25 7 35 18 136 32 308"


def lsat7() -> Table:
    patterns = {f"item{j + 1}": (np.arange(32, dtype=np.int8) >> (4 - j)) & 1 for j in range(5)}
    return Table("LSAT section 7", pd.DataFrame(patterns | {"count": np.array(LSAT7_COUNTS.split(), int)}))


def _simulated(name: str, title: str, description: str) -> Example:
    options = {option: PAPERS[name].structure[option] for option in ("factors", "link")}
    return Example(name, title, description, lambda: replace(simulate(Design(paper=name)), name=title), {}, options)


_ITEM_EXAMPLES = [
    _simulated(
        "cai-3",
        "Four correlated factors (Cai)",
        "2,000 simulated people answer 19 four-category items, with the loadings and factor correlations of "
        "Cai (2010), Tables 3 and 4.",
    ),
    Example(
        "lsat7",
        "LSAT section 7",
        "The answers of 1,000 people to five items of the Law School Admission Test, from Bock and Lieberman (1970).",
        lsat7,
        {"weight": "count"},
        {"factors": 1},
    ),
    _simulated(
        "cai-1",
        "Two factors, graded items (Cai)",
        "1,000 simulated people answer ten three-category items, with the parameters of Cai (2010), Table 1.",
    ),
    _simulated(
        "meng-schilling-1",
        "Two factors, binary items (Meng and Schilling)",
        "1,000 simulated people answer 32 binary items, with the loadings of Meng and Schilling (1996), Table 1.",
    ),
    _simulated(
        "meng-schilling-2",
        "Five factors, binary items (Meng and Schilling)",
        "1,000 simulated people answer 32 binary items, with the loadings of Meng and Schilling (1996), Table 2.",
    ),
]

EXAMPLES: dict[str, Example] = (
    {example.name: example for example in _ITEM_EXAMPLES} | linear.EXAMPLES | assessment.EXAMPLES | biased.EXAMPLES
)
