"""The examples of Liu and Rubin (1998), Statistica Sinica 8, section 5."""

import numpy as np
import pandas as pd

from irtstudio.data.examples.example import Example
from irtstudio.data.table import Table

# Section 5.1, after Rubin and Thayer (1982): the upper triangle, row by row.
CORRELATIONS = """
    .554 .227 .189 .461 .506 .408 .280 .241
         .296 .219 .479 .530 .425 .311 .311
              .769 .237 .243 .304 .718 .730
                   .212 .226 .291 .681 .661
                        .520 .514 .313 .245
                             .473 .348 .290
                                  .374 .306
                                       .672
"""

# Table 1, after Efron (1994) and Mardia, Kent and Bibby (1979): students 1 to 22.
MARKS = {
    "mechanics": "  ? 53 51  ?  ?  ? 44 49 30  ?  ? 42  ?  ?  ? 17 39 48 46 30  ?  ?",
    "vectors": "   63 61 67 69 69 49 61 41 69 59 40 60 63 55 49 53 46 38 40 34 30 26",
    "algebra": "   65 72 65 53 61 62 52 61 50 51 56 54 53 59 45 57 46 41 47 43 32 15",
    "analysis": "  70 64 65 53 55 63 62 49 52 45 54 49 54 53 48 43 32 44 29 46 35 20",
    "statistics": "63 73  ? 53 45 62  ?  ? 45 51  ?  ?  ?  ?  ? 51  ? 33  ? 18 21  ?",
}


def nine_variables() -> Table:
    names, matrix = [f"v{j}" for j in range(1, 10)], np.eye(9)
    rows, columns = np.triu_indices(9, 1)
    matrix[rows, columns] = matrix[columns, rows] = np.array(CORRELATIONS.split(), float)
    return Table("Nine variables", pd.DataFrame({"variable": names} | dict(zip(names, matrix, strict=True))))


def examination_marks() -> Table:
    marks = {name: np.array(row.replace("?", "nan").split(), float) for name, row in MARKS.items()}
    return Table("Examination marks", pd.DataFrame({"student": np.arange(1, 23)} | marks))


def _marks(number: int, model: str, second: str = "") -> Example:
    pattern = {"structure": f"General =~ {' + '.join(MARKS)}; {second}", "orthogonal": True, "starting_values": "split"}
    return Example(
        f"exam-marks-{number}",
        f"Examination marks, Model {'I' * number} (Liu and Rubin)",
        f"Five marks of 22 students, some missing, from Efron (1994), with {model}, as in Liu and Rubin (1998).",
        examination_marks,
        {"items": list(MARKS), "id": "student"},
        {"model": "linear"} | (pattern if second else {"factors": 1, "starting_values": "ones"}),
    )


_EXAMPLES = [
    Example(
        "rubin-thayer",
        "Nine-variable matrix (Liu and Rubin)",
        "The correlations of Rubin and Thayer (1982), with the pattern and start of Liu and Rubin (1998), who give no "
        "sample size: 1,000 is assumed, which leaves the estimates unchanged.",
        nine_variables,
        {"sample_size": 1000},
        {
            "model": "linear",
            "structure": "F1 =~ v1:v9; F2 =~ v1:v9; F3 =~ v1:v4; F4 =~ v5:v9",
            "orthogonal": True,
            "starting_values": "spectral",
        },
    ),
    _marks(1, "one factor"),
    _marks(2, "a second factor for the closed-book examinations", "Closed =~ mechanics + vectors"),
    _marks(3, "a second factor for the open-book examinations", "Open =~ algebra + analysis + statistics"),
]

EXAMPLES: dict[str, Example] = {example.name: example for example in _EXAMPLES}
