"""Whenever a page gains or loses a part, Bokeh searches all of it for models, and the page keeps its tabs of plots.

Most of that time goes on working out the defaults of properties that were never set.
"""

from collections.abc import Callable
from typing import Any

from bokeh.model import Model, util

_visit_every_property = util.visit_immediate_value_references


def visit_references(value: Any, visitor: Callable[[Model], None]) -> None:
    """A model that is in a document has been searched before, and has kept any default that could hold another."""
    if not isinstance(value, Model) or value._document is None:
        _visit_every_property(value, visitor)
        return
    held = value._unstable_default_values | value._unstable_themed_values | value._property_values
    for name in held.keys() & value.properties_with_refs().keys():
        if isinstance(part := held[name], Model):
            visitor(part)
        elif part is not None and not (isinstance(part, list | dict) and not part):
            util.visit_value_and_its_immediate_references(part, visitor)


def search_only_what_is_set() -> None:
    util.visit_immediate_value_references = visit_references
