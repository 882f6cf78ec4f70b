"""The item models. To add one, write a module with an `ItemModel` and its cell function, and list it here."""

from irtstudio.models.items import graded, partial_credit, rasch, three_parameter
from irtstudio.models.items.base import ItemModel

ITEM_MODELS: dict[str, type[ItemModel]] = {
    model.NAME: model
    for model in (
        rasch.Rasch,
        graded.TwoParameter,
        three_parameter.ThreeParameter,
        graded.Graded,
        rasch.PartialCredit,
        partial_credit.GeneralisedPartialCredit,
    )
}
