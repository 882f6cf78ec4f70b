import logging

import param
import pytest


@pytest.fixture(autouse=True)
def nothing_logged():
    """HoloViews only logs a hook that fails, or an option that it cannot use."""
    logged, handler = [], logging.Handler(logging.WARNING)
    handler.emit = lambda record: logged.append(record.getMessage())
    param.get_logger().addHandler(handler)
    yield
    param.get_logger().removeHandler(handler)
    assert not logged
