"""Remake the tables of options in docs/reference.md from their definitions."""

from pathlib import Path
from typing import Any

import param

from irtstudio.algorithms import algorithm_names, all_settings, widest_definition
from irtstudio.api.fitting import GROUPS
from irtstudio.data.simulation import Design
from irtstudio.options import option_names
from irtstudio.runs.replications.plan import StudyOptions

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
HEADING = "\n## Options\n"
TITLES = ("Reading a file", "Items and codes", "Model", "Rotation")


def _default(option: Any) -> str:
    return "" if option.default in (None, "", [], {}) else f"`{option.default}`"


def _row(name: str, option: Any, default: str) -> str:
    choices = (
        f" One of {', '.join(f'`{each}`' for each in option.objects)}." if isinstance(option, param.Selector) else ""
    )
    meaning = (option.doc + choices).replace("|", "\\|")
    return f"| `{name}` | {default} | {meaning} |\n"


def _table(title: str, rows: list[str]) -> str:
    return f"\n### {title}\n\n| Option | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"


def _group(title: str, group: Any) -> str:
    return _table(title, [_row(name, group.param[name], _default(group.param[name])) for name in option_names(group)])


def _setting(name: str, users: dict[str, Any]) -> str:
    by_default: dict[str, list[str]] = {}
    for algorithm, option in users.items():
        by_default.setdefault(_default(option) or "blank", []).append(algorithm)
    everyone = len(by_default) == 1 and len(users) == len(algorithm_names())
    defaults = (value if everyone else f"{value} for {', '.join(names)}" for value, names in by_default.items())
    return _row(name, widest_definition(users), "; ".join(defaults))


def page() -> str:
    tables = [_group(title, group) for title, group in zip(TITLES, GROUPS, strict=True)]
    tables.append(_table("Algorithm settings", [_setting(name, users) for name, users in all_settings().items()]))
    tables += [_group("Simulated data", Design), _group("Simulation studies", StudyOptions)]
    return PAGE.read_text("utf-8").partition(HEADING)[0] + HEADING + "".join(tables)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
