"""Whether the default fit finds the best maximum: python -m benchmarks.maxima [--starts 30] [--seed 1]

Each case is fitted with no options but its model, and again from many random starts. `--seed` draws other samples.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import irtstudio
from benchmarks.speed import REFERENCE

ALLOWED_GAP = 0.5
ALLOWED_MISSES = 1


class Case(NamedTuple):
    name: str
    answers: pd.DataFrame
    options: dict[str, Any]


def bifactor(groups: Sequence[Sequence[str]]) -> dict[str, Any]:
    structure = {"G": [item for group in groups for item in group]}
    return {"structure": structure | {f"S{k + 1}": group for k, group in enumerate(groups)}, "orthogonal": True}


def cross_loading(groups: Sequence[Sequence[str]]) -> dict[str, Any]:
    """Correlated factors, each of which also takes all but two of the next one's items."""
    following = [*groups[1:], groups[0]]
    return {"structure": {f"F{k + 1}": [*own, *following[k][2:]] for k, own in enumerate(groups)}}


def _split(names: Sequence[str], parts: int) -> list[list[str]]:
    return [part.tolist() for part in np.array_split(np.array(names), parts)]


def real_cases(rng: np.random.Generator) -> Iterator[Case]:
    bfi, ability, fims, sat12 = (
        pd.read_csv(REFERENCE / "data" / f"{name}.csv") for name in ("bfi", "ability", "fims", "sat12")
    )
    key = json.loads((REFERENCE / "expected.json").read_text())["sat12_2pl"]["key"]
    sat12, fims = (sat12 == key).astype(int), fims.filter(like="M1")

    def sample(name: str, table: pd.DataFrame, rows: int, columns: Sequence[str], options: dict[str, Any]) -> Case:
        return Case(f"{name}, {rows} rows", table[list(columns)].sample(rows, random_state=rng), options)

    def traits(letters: Sequence[str]) -> tuple[list[list[str]], list[str]]:
        groups = [[f"{letter}{n}" for n in range(1, 6)] for letter in letters]
        return groups, [item for group in groups for item in group]

    groups, items = traits("ENO")
    yield Case("bifactor: bfi ENO, the first 800 rows", bfi[items][:800], bifactor(groups))
    for letters in (*combinations("ACENO", 3), *combinations("ACENO", 4), "ACENO"):
        groups, items = traits(letters)
        yield sample(f"bifactor: bfi {''.join(letters)}", bfi, 600, items, bifactor(groups))
    for rows in (400, 600, 800, 1000):
        yield sample("bifactor: ability", ability, rows, list(ability), bifactor(_split(list(ability), 4)))
    for parts in (2, 3):
        yield sample(f"bifactor: fims in {parts}", fims, 1000, list(fims), bifactor(_split(list(fims), parts)))
    for parts in (3, 4, 8):
        yield sample(f"bifactor: sat12 in {parts}", sat12, 600, list(sat12), bifactor(_split(list(sat12), parts)))
    for letters in list(combinations("ACENO", 3))[::2]:
        groups, items = traits(letters)
        yield sample(f"cross-loading: bfi {''.join(letters)}", bfi, 500, items, cross_loading(groups))
    for rows in (500, 1000):
        yield sample("cross-loading: ability", ability, rows, list(ability), cross_loading(_split(list(ability), 3)))
    for letters, factors in (("AC", 4), ("EN", 4), ("NO", 4), ("CE", 3), ("AEO", 5), ("CNO", 5)):
        items = traits(letters)[1]
        yield sample(f"over-factored: bfi {letters}, {factors}", bfi, 400, items, {"factors": factors})
    yield sample("over-factored: ability, 3", ability, 600, list(ability), {"factors": 3})
    yield sample("over-factored: fims, 3", fims, 800, list(fims), {"factors": 3})
    yield sample("over-factored: sat12, 2", sat12, 600, list(sat12), {"factors": 2})


def simulated_cases(rng: np.random.Generator) -> Iterator[Case]:
    def answers(loadings: np.ndarray, rows: int, categories: int) -> pd.DataFrame:
        noise = rng.normal(size=(rows, len(loadings))) * np.sqrt(1 - (loadings**2).sum(axis=1))
        latent = rng.normal(size=(rows, loadings.shape[1])) @ loadings.T + noise + rng.normal(0, 0.4, len(loadings))
        codes = np.digitize(latent, np.linspace(-1.5, 1.5, categories + 1)[1:-1])
        return pd.DataFrame(codes, columns=[f"item{j + 1}" for j in range(len(loadings))])

    def blocks(count: int, size: int, low: float, high: float) -> np.ndarray:
        return np.kron(np.eye(count), np.ones((size, 1))) * rng.uniform(low, high, (count * size, 1))

    for count, size, categories in ((3, 5, 2), (3, 5, 4), (4, 4, 4), (5, 4, 5)):
        for name, general, specific in (
            ("weak general", (0.1, 0.4), (0.4, 0.7)),
            ("weak specific", (0.5, 0.7), (0, 0.4)),
        ):
            loadings = np.hstack([rng.uniform(*general, (count * size, 1)), blocks(count, size, *specific)])
            table = answers(loadings, 500, categories)
            label = f"bifactor: {name}, {count} × {size} items of {categories} categories"
            yield Case(label, table, bifactor(_split(list(table), count)))
    for count, categories in ((3, 2), (3, 4), (4, 4), (4, 5)):
        table = answers(blocks(count, 5, 0.4, 0.7) + rng.uniform(0, 0.25, (5 * count, count)), 500, categories)
        yield Case(
            f"cross-loading: {count} of {categories} categories", table, cross_loading(_split(list(table), count))
        )
    for count, extra in ((1, 1), (1, 2), (2, 1), (2, 2), (3, 1), (3, 2)):
        table = answers(blocks(count, 12 // count, 0.5, 0.8), 400, 4)
        yield Case(f"over-factored: {count} fitted as {count + extra}", table, {"factors": count + extra})


def cases(seed: int) -> list[Case]:
    rng = np.random.default_rng(seed)
    return [*real_cases(rng), *simulated_cases(rng)]


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    arguments, gaps = parser.parse_args(), []
    print("| Case | Default | Below the best start | Distinct maxima |\n" + "|---" * 4 + "|")
    for name, answers, options in cases(arguments.seed):
        default = irtstudio.fit(answers, items=list(answers), **options)
        best = irtstudio.fit(answers, items=list(answers), starts=arguments.starts, **options).to_dict()
        gaps.append(best["log_likelihood"] - default.log_likelihood)
        print(f"| {name} | {default.log_likelihood:.2f} | {gaps[-1]:.2f} | {len(best['maxima'])} |", flush=True)
    misses = sum(gap > ALLOWED_GAP for gap in gaps)
    print(f"\n{misses} of {len(gaps)} are more than {ALLOWED_GAP} below the best of {arguments.starts} starts.")
    return misses <= ALLOWED_MISSES


if __name__ == "__main__":
    sys.exit(not main())
