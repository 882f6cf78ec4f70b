"""Fixtures for the reference data and the independent judge, which live beside the project."""

import importlib.util
import json
from pathlib import Path

import pytest

from tests.outside import unavailable

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.fixture(scope="session")
def reference():
    if not REFERENCE.is_dir():
        unavailable("the reference data are not in ../shared/reference")
    return REFERENCE


@pytest.fixture(scope="session")
def expected(reference):
    return json.loads((reference / "expected.json").read_text())


def load_script(path):
    spec = importlib.util.spec_from_file_location(f"reference_{path.stem}", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def judge(reference):
    return load_script(reference / "judge.py")


@pytest.fixture(scope="session")
def designs(reference):
    return load_script(reference / "simulate.py")


@pytest.fixture(scope="session")
def expected_groups(reference):
    return json.loads((reference / "expected-groups.json").read_text())
