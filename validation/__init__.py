"""Each paper's and peer's figure beside ours. `python -m validation` computes them all."""
