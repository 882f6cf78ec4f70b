"""What a test does when something from outside the project is absent."""

import os

import pytest


def unavailable(reason):
    """Skip on a user's machine, but fail in CI, where nothing may be left untested."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
