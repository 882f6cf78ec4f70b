"""The order of text answers, where it is plain."""

import re
from collections.abc import Sequence

from irtstudio.data.columns import fold
from irtstudio.data.dataset import Code


def _bipolar(low: str, high: str) -> str:
    """The usual degrees on either side of a neutral point. Those with no plain order between them share a step."""
    degrees = ["strongly|very|completely|totally|extremely|definitely", "mostly|moderately", "", "somewhat|tend to"]
    degrees.append("slightly|mildly|a little")

    def step(words: str, pole: str) -> str:
        return "|".join(f"{word} {pole}|{pole} {word}" for word in words.split("|")) if words else pole

    middle = f"neutral|neither|undecided|neither {low} nor {high}|neither {high} nor {low}|neither {high} or {low}"
    return " < ".join([*(step(d, low) for d in degrees), middle, *(step(d, high) for d in reversed(degrees))])


_SCALES = [
    "no|n|nein|non|nee|não|nej < yes|y|ja|oui|sí|si|sim",
    "no < maybe|sometimes|partly < yes",
    "false|f|falsch|faux|falso < true|t|wahr|vrai|verdadero",
    "incorrect|wrong|no credit < partial|partly correct|partially correct|partial credit < correct|right|full credit",
    "fail|failed < pass|passed",
    "absent < present",
    "unchecked|not selected < checked|selected",
    "never|none of the time < almost never|very rarely|hardly ever < rarely|seldom|a little of the time < occasionally"
    " < sometimes|some of the time < about half the time < fairly often < often|frequently"
    " < very often|usually|most of the time < almost always < always|all of the time",
    "not at all < a little|a little bit|slightly < somewhat < moderately < quite a bit < very|very much|a lot"
    " < extremely",
    "not at all < several days < more than half the days < nearly every day",
    "none < very mild < mild < moderate < severe < very severe|extreme",
    "very low < low < medium|moderate|average < high < very high",
    "very poor|very bad < poor|bad < fair|average < good < very good < excellent",
    "not true < somewhat true|sometimes true < certainly true|very true|often true",
    _bipolar("disagree", "agree"),
    _bipolar("dissatisfied", "satisfied"),
    _bipolar("unlikely", "likely"),
    _bipolar("inaccurate", "accurate"),
    _bipolar("unimportant", "important"),
    _bipolar("untrue", "true"),
]
SCALES = [
    {answer: rank for rank, step in enumerate(scale.split(" < ")) for answer in step.split("|")} for scale in _SCALES
]
KNOWN = frozenset(answer for scale in SCALES for answer in scale)
_NUMBERED = re.compile(r"\(?(-?\d+)(?:\s*[)=:.–-]\s*|\s+)[^\W\d].*|.*\((-?\d+)\)")


def _bare(code: Code) -> str:
    return " ".join(re.sub(r"[_.,-]", " ", str(fold(code))).split())


def is_known(code: Code) -> bool:
    return _bare(code) in KNOWN


def _own_number(code: Code) -> float | None:
    """The 2 in 2, "2 - Rarely" or "Rarely (2)"."""
    if not isinstance(folded := fold(code), str):
        return folded
    numbered = _NUMBERED.fullmatch(folded)
    return float(numbered[1] or numbered[2]) if numbered else None


def plain_order(codes: Sequence[Code]) -> list[Code] | None:
    """Distinct answers from lowest to highest, or None if reasonable people could order them otherwise."""
    rankings: list[list[float | None]] = [[_own_number(code) for code in codes]]
    rankings += [[scale.get(_bare(code)) for code in codes] for scale in SCALES]
    for ranks in rankings:
        if len(set(ranks) - {None}) == len(codes):
            return [codes[at] for at in sorted(range(len(codes)), key=lambda at: ranks[at] or 0)]
    return list(codes) if len(codes) < 2 else None
