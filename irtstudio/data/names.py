"""What a column's name says about it."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from irtstudio.data import limits

Label = TypeVar("Label", bound=Hashable)
SHORTEST_SERIES = 3
remembered = lru_cache(maxsize=limits.COLUMNS)  # each name is asked about dozens of times

ID_WORDS = (
    "id ids uid pid subj subject person student pupil respondent participant examinee candidate case caseid casenum "
    "row rownames index obs name userid personid studentid subjectid responseid idstud seqn serial record"
)
BACKGROUND_WORDS = (
    "sex gender female male itsex geschlecht sexe sexo age ageyr agemo agegroup alter edad education educ edu degree "
    "country cnt cntry idcntry nation nationality region state city site school idschool class idclass classroom "
    "teacher grade idgrade year month cohort wave group condition treatment treat arm booklet idbook book form version "
    "language lang race ethnicity ethnic religion marital income ses occupation employment stratum strata cluster psu "
    "date startdate enddate timestamp duration progress finished status consent latitude longitude"
)
KINDS = {
    **dict.fromkeys(ID_WORDS.split(), "id"),
    **dict.fromkeys(BACKGROUND_WORDS.split(), "background"),
    **dict.fromkeys(("count", "counts", "freq", "frequency", "n", "nobs"), "count"),
    **dict.fromkeys(("weight", "weights", "wt", "wgt", "pweight", "totwgt", "houwgt", "senwgt", "sampwt"), "weight"),
    **dict.fromkeys(("total", "sum", "sumscore", "totalscore", "rawscore", "score", "mean"), "total"),
}
TELLING_WORDS = {"sex", "gender", "age", "country", "education", "duration", "date", "latitude", "longitude"}
COVARIATE_STEMS = {"x", "z", "w", "pc", "bg", "cov", "covariate", "dummy", "pred", "predictor", "background"}
ITEM_STEMS = {"item", "it", "i", "q", "question"}


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name).casefold())


@remembered
def kind_of(name: str) -> str | None:
    """One of id, background, count, weight and total, if the name says so."""
    parts = words(name)
    if "".join(parts) in KINDS:
        numbered = any(letter.isdigit() for letter in name) and len("".join(parts)) <= 2  # N1 is an item
        return None if numbered else KINDS["".join(parts)]
    if 1 < len(parts) <= 3:  # a longer name is the wording of a question
        kinds = [KINDS.get(part) for part in parts]
        if "id" in parts or (kinds[0] == "id" and parts[-1] in ("no", "nr", "number", "code")):
            return "id" if set(kinds) <= {"id", None} else "background"
        if kinds[-1] in ("weight", "total") and parts[-1] != "score":
            return kinds[-1]
        if TELLING_WORDS & {parts[0], parts[-1]}:
            return "background"
    return None


@remembered
def stem(name: str) -> str | None:
    """What comes before the number in a numbered name: "item" for item12 and for Item_3b."""
    numbered = re.match(r"(\D*)\d", name)
    return numbered[1].casefold().rstrip(" ._-") if numbered else None


@remembered
def shape(name: str) -> str | None:
    """A numbered name without its numbers, which tells Q1A and Q2A from Q1I, and Q1_1 from Q2."""
    code = re.split(r"(?<=[\d\]])[.:]? (?=\D)", name, maxsplit=1)[0]  # an export may add the question's wording
    bare, count = re.subn(r"\d+", "#", code.casefold())
    return bare if count else None


def numbers(name: str) -> tuple[int, ...]:
    return tuple(int(digits[:18]) for digits in re.findall(r"\d+", name))


def families(
    names: Iterable[str], series_of: Callable[[str], str | None] = stem, fewest: int = SHORTEST_SERIES
) -> dict[str, str]:
    """Name → its series, for the names that are numbered in a series of `fewest` or more."""
    series = {name: found for name in names if (found := series_of(name)) is not None}
    sizes = Counter(series.values())
    return {name: found for name, found in series.items() if sizes[found] >= fewest}


def grouped(labels: Mapping[str, Label]) -> dict[Label, list[str]]:
    """Label → the names that have it, in order."""
    groups: dict[Label, list[str]] = {}
    for name, label in labels.items():
        groups.setdefault(label, []).append(name)
    return groups


def by_series(names: Sequence[str], fewest: int = SHORTEST_SERIES) -> list[list[str]]:
    """The names of each stem, and all the others as one more group."""
    series = families(names, fewest=fewest)
    return list(grouped({name: series.get(name) for name in names}).values())
