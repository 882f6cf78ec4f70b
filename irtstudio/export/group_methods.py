"""What the methods paragraph says about groups."""

from irtstudio.data.groups import NO_GROUP
from irtstudio.data.phrases import counted, listing, listing_with
from irtstudio.runs.fit import Fit

SHARED = {
    "configural": "The groups shared only the pattern (configural invariance).",
    "metric": "The groups shared the slopes (metric invariance)",
    "scalar": "The groups shared the slopes and intercepts (scalar invariance)",
}


def on_groups(fit: Fit) -> list[str]:
    if (groups := fit.estimate.problem.groups) is None:
        return []
    sizes = listing_with(zip(groups.names, (f"n = {people:,.0f}" for people in groups.people), strict=True), 50)
    said = [f"The people formed {len(groups)} groups by {groups.members.column}: {sizes}."]
    if outside := int((groups.members.of_row == NO_GROUP).sum()):
        said.append(f"Rows with no group, or in a very small one, were left out ({outside:,}).")
    if groups.invariance is None:
        said += ["A parameter table set what the groups shared."] * (groups.pooled.fixed is None)
    elif groups.invariance == "configural":
        said.append(SHARED["configural"])
    else:
        exceptions = f", except those of {listing(groups.free_items, 30)}" * bool(groups.free_items)
        free = "distribution of the factors" if groups.shares_origin else "variances of the factors"
        said.append(
            f"{SHARED[groups.invariance]}{exceptions}. The reference was {groups.names[0]}, and every other group had "
            f"its own {free}."
        )
        said += ["Residual variances differed between the groups."] * groups.pooled.linear
    return said


def on_group_tests(fit: Fit) -> list[str]:
    said = []
    if levels := fit.invariance_tests:
        scaling = ", scaled for the sampling design (Satorra and Bentler, 2001)"
        scaling *= levels.effective_parameters is not None
        said.append(f"The {', '.join(levels.levels)} models were compared by likelihood-ratio tests{scaling}.")
        said += filter(None, [levels.findings])
    if items := fit.dif_tests:
        scaling = ", each divided by its design effect (Rao and Scott, 1984)" * items.is_scaled
        anchors = {
            "auto": f"{counted(len(items.anchors), 'anchor')} that were chosen by purification with score tests",
            "named": f"{counted(len(items.anchors), 'anchor')} that were named in advance",
            "all": "all the other items",
        }[items.rule]
        named = f" ({listing(items.anchors, 30)})" * (items.rule != "all")
        said.append(
            f"Differential item functioning was tested by likelihood ratios{scaling}, against {anchors}{named}, with "
            "Benjamini and Hochberg's (1995) adjustment; effects are differences in expected score (Meade, 2010)."
        )
        said.append(items.findings)
        said += ["The anchors could not be trusted."] * (items.rule != "all" and items.has_doubtful_anchors)
    return said
