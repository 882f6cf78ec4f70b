"""The one error that users are meant to see."""


class InputError(ValueError):
    """Data or a choice that cannot work. The message names the cause and the remedy."""
