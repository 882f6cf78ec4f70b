"""The engine's messages name options by their command-line flags. On the page they name the controls instead."""

import re

from irtstudio.data.recipe import Recipe
from irtstudio.data.table import ReadOptions
from irtstudio.options import option_names

LABELS = {
    name.replace("_", "-"): kind.param[name].label for kind in (Recipe, ReadOptions) for name in option_names(kind)
}
LABELS |= {"cut": "Dichotomise from", "recode": "Category"}

# In order; a flag that none of these takes becomes its field's label.
PHRASES = (
    (r"(Set aside|Fit) with --(ignore|keep)\b.*\.$", "Say which in the Data view."),
    (r"If it means no answer, use --missing.* confirms it\.$", "Say in the Data view whether it is an answer."),
    (r"Give the right answers with --key, or confirm.*\.$", "Give the key in the Data view."),
    (r"Leave it out of --items", "Give it another role"),
    (r"use --ignore .*\.$", "give it the role “Ignored”."),
    (r"name it with --weight or --sampling-weight", "give it the role “Weight” or “Sampling weight”"),
    (r"name it with --weight", "give it the role “Weight”"),
    (r"use --sampling-weight", "give them the role “Sampling weight”"),
    (r"name the clusters with --cluster", "give the clusters' column the role “Cluster” in the Data tab"),
    (r"([Ll])eave out --(cluster|stratum)", r"\1eave the \2 column without that role"),
    (r"these items with --reverse .*, or choose", "these items in the Data tab, or choose"),
    (r"--latent (estimated|normal|histogram)", r"the latent distribution “\1”"),
    (r"unless --orthogonal is given", "unless “Orthogonal” is on"),
    (r"with --orthogonal", "with “Orthogonal” on"),
    (r"use --covariates", "tick them under Covariates"),
    (r"add --group (\S+)\.$", r"choose \1 as the group column in the Groups tab."),
    (r"with --group", "in the Groups tab"),
    (r"add --valid (\S+)\.$", r"add \1 under --valid in the Data tab."),
    (r"with --items", "by the role “Item”"),
    (r"--model linear", "the linear model"),
    (r"--(layout|decimal) (wide|long|matrix|strings|comma|point)\b", r"“\2” as the --\1"),
    (r"--(missing|valid)=(-?[\w.]*\w)", r"\2 under --\1"),
)


def without_flags(message: str) -> str:
    if "--" not in message:
        return message
    for phrase, words in PHRASES:
        message = re.sub(phrase, words, message)
    return re.sub(r"(?<!\S)--([a-z-]+)", lambda flag: f"“{LABELS[flag[1]]}”" if flag[1] in LABELS else flag[0], message)
