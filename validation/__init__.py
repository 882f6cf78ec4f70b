"""Each paper's and peer's figure beside ours. `python -m validation` computes them all."""

Row = tuple[str, str, str, str]  # what, its source, their figure and ours
