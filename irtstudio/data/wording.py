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
_LOOSELY_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>(?:(?<!\w)-)?\d+)(?P<after>\D*)")
_NO_ANSWER = re.compile(
    r"do(n.?t| not) know|refus|missing|omitted|no (answer|response)|not (applicable|reached|administered|asked)"
    r"|prefer not|rather not (say|answer)|can(.?t|not) (say|choose)|does(n.?t| not) apply$|\bn/a\b"
    r"|wei(ß|ss) (ich )?nicht|keine (angabe|antwort)|nevím|ne sai[st] pas|sans réponse|no sabe|no contesta|weet niet",
    re.IGNORECASE,
)
LONGEST_SCALE = 13  # 0 to 10, and two codes for no answer


def _bare(code: Code) -> str:
    return " ".join(re.sub(r"[_.,-]", " ", str(fold(code))).split())


def is_known(code: Code) -> bool:
    return _bare(code) in KNOWN


def means_no_answer(label: str) -> bool:
    return bool(_NO_ANSWER.search(label))


def own_number(code: Code) -> float | None:
    """The 2 in 2, "2 - Rarely" or "Rarely (2)"."""
    if not isinstance(folded := fold(code), str):
        return folded
    numbered = _NUMBERED.fullmatch(folded)
    return float(numbered[1] or numbered[2]) if numbered else None


def _end_of_scale(code: Code, plain: Sequence[float]) -> float | None:
    """The step below or above the `plain` numbers, for the first or the last words of a known scale."""
    for scale in SCALES:
        if (rank := scale.get(_bare(code))) in (0, max(scale.values())) and max(scale.values()) > 2:
            return max(plain) + 1 if rank else min(plain) - 1
    return None


def labelled_steps(codes: Sequence[Code]) -> dict[Code, float]:
    """Folded code → number, for a scale of numbers of which some have labels, as in 3, 4 and "Strongly agree 5"."""
    if len(codes) > 2 * LONGEST_SCALE:
        return {}
    folded = list(dict.fromkeys(map(fold, codes)))
    plain = [code for code in folded if not isinstance(code, str)]
    steps: dict[Code, float | None] = {code: code for code in plain}
    wordings = set()
    for code in folded:
        if not isinstance(code, str):
            continue
        if (found := _LOOSELY_NUMBERED.fullmatch(code)) and re.search(r"[^\W\d]{2}", code):
            steps[code] = int(found["number"][:18])
            wordings.add((found["before"], found["after"]))
        else:
            steps[code] = _end_of_scale(code, plain) if len(plain) > 1 and min(plain) > 0 else None
    numbers = {code: number for code, number in steps.items() if number is not None}
    if len(folded) == len(plain) or len(set(numbers.values())) < len(folded):
        return {}
    if not plain and (len(wordings) < len(folded) or all(own_number(code) is not None for code in folded)):
        return {}  # "Group 1" and "Group 2" are names, and "1 - Never" is a code as it stands
    return numbers if max(numbers.values()) - min(numbers.values()) < LONGEST_SCALE else {}


def plain_order(codes: Sequence[Code]) -> list[Code] | None:
    """Distinct answers from lowest to highest, or None if reasonable people could order them otherwise."""
    rankings: list[list[float | None]] = [[own_number(code) for code in codes]]
    rankings.append(list(map(labelled_steps(codes).get, map(fold, codes))))
    rankings += [[scale.get(_bare(code)) for code in codes] for scale in SCALES]
    for ranks in rankings:
        if len(set(ranks) - {None}) == len(codes):
            return [codes[at] for at in sorted(range(len(codes)), key=lambda at: ranks[at] or 0)]
    return list(codes) if len(codes) < 2 else None
