"""Simulated data as the app takes them up, from the Simulate view or from a link."""

from dataclasses import replace
from typing import Any

from irtstudio.data.simulation import CUSTOM, Design, simulate
from irtstudio.data.table import Table


def named_simulation(design: Design) -> Table:
    table = simulate(design)
    name = table.name if design.paper != CUSTOM else f"Simulated {design.people:,} × {design.items}"
    return replace(table, name=f"{name}, seed {design.seed}")


def generating_model(design: Design) -> dict[str, Any]:
    """Keywords of the exploratory model that suits the design."""
    kind = {"model": "linear"} if design.link == "identity" else {"link": design.link}
    return kind | {"factors": design.factors}
