"""Items whose slope is fixed at 1: Rasch's model, and Masters' partial credit model for more categories."""

from irtstudio.models.items.graded import TwoParameter
from irtstudio.models.items.partial_credit import GeneralisedPartialCredit


class Rasch(TwoParameter):
    NAME = "rasch"
    TITLE = "Rasch"
    FIXED_SLOPE = True


class PartialCredit(GeneralisedPartialCredit):
    NAME = "pcm"
    TITLE = "Partial credit"
    FIXED_SLOPE = True
