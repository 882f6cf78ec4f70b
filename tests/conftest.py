"""Fixtures for the reference data and the independent judge, which live beside the project."""

import importlib.util
import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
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


@pytest.fixture(scope="session")
def two_maxima(reference, tmp_path_factory):
    """Answers on which an orthogonal bifactor model has two, and the usual start leads to the lower."""
    path = tmp_path_factory.mktemp("maxima") / "three scales.csv"
    pd.read_csv(reference / "data" / "bfi.csv").loc[:799, "E1":"O5"].to_csv(path, index=False)
    return SimpleNamespace(path=path, structure="G =~ E1:O5; E =~ E1:E5; N =~ N1:N5; O =~ O1:O5")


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
