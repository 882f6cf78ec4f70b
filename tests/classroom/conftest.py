import pytest

from irtstudio.classroom.lessons.lesson import simulated


@pytest.fixture(scope="session")
def small():
    """Two factors, three categories and some blanks."""
    return simulated(people=250, items=8, factors=2, categories=3, missing=0.1)
