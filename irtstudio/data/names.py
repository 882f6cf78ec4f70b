"""What a column's name says about it."""

import re
from collections import Counter
from collections.abc import Iterable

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
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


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


def stem(name: str) -> str | None:
    """What comes before the number in a numbered name: "item" for item12 and for Item_3b."""
    numbered = re.match(r"(\D*)\d", name)
    return numbered[1].casefold().rstrip(" ._-") if numbered else None


def families(names: Iterable[str]) -> dict[str, str]:
    """Name → stem, for the names that are numbered in a series of three or more."""
    stems = {name: found for name in names if (found := stem(name)) is not None}
    sizes = Counter(stems.values())
    return {name: found for name, found in stems.items() if sizes[found] >= 3}
