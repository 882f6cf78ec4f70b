"""What a bundled example is."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from irtstudio.data.table import Table


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    description: str  # one sentence, with the source
    table: Callable[[], Table]
    recipe: dict[str, Any] = field(default_factory=dict)  # keywords for Recipe
    options: dict[str, Any] = field(default_factory=dict)  # suggested model keywords, such as {"factors": 2}
