import pytest

import irtstudio


@pytest.fixture
def answers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    irtstudio.simulate(people=300, items=8, factors=2, categories=3).frame.to_csv("answers.csv", index=False)
    return "answers.csv"
