"""Every option, under every kind of model, changes the result, or is refused, or is named in a warning."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.algorithms import FAMILIES, family
from irtstudio.analysis.rotation import Rotation
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import ReadOptions
from irtstudio.models.model import Model
from irtstudio.notices import Kind
from irtstudio.options import option_names
from irtstudio.runs.idle_options import RULES

PATTERN = "A =~ item1:item4; B =~ item5:item8"
OTHER_PATTERN = "A =~ item1:item5; B =~ item6:item8"


@cache
def answers(categories):
    frame = irtstudio.simulate(people=150, items=8, factors=2, categories=categories, loading=0.65, seed=4).frame.copy()
    rng = np.random.default_rng(1)
    return frame.assign(
        age=rng.integers(18, 70, len(frame)),
        region=rng.integers(1, 4, len(frame)),
        weight=rng.integers(1, 4, len(frame)),
        id=np.arange(len(frame)) + 500,
        name=[f"person {k}" for k in range(len(frame))],
    )


@cache
def saved(**options):
    return irtstudio.fit(answers(3), items="item1:item8", **options).to_dict()


def kind_of_model(name):
    """The data, and the options that make this kind of model of them."""
    if name == "matrix":
        return answers(3).loc[:, "item1":"item8"].corr(), {"sample_size": 150}
    categories, options = {
        "2pl": lambda: (2, {}),
        "3pl": lambda: (2, {"model": "3pl"}),
        "pcm": lambda: (3, {"model": "pcm"}),
        "histogram": lambda: (3, {"latent": "histogram"}),
        "exploratory": lambda: (3, {"factors": 2}),
        "confirmatory": lambda: (3, {"structure": PATTERN}),
        "linear": lambda: (3, {"model": "linear", "factors": 2}),
        "regression": lambda: (3, {"covariates": "age,region"}),
        "groups": lambda: (3, {"group": "region"}),
        "linear groups": lambda: (3, {"model": "linear", "structure": PATTERN, "group": "region"}),
        "fixed": lambda: (3, {"fixed_items": saved(factors=2, rotation="varimax")}),
        "fixed linear": lambda: (3, {"fixed_items": saved(model="linear", structure=PATTERN)}),
        "fixed regression": lambda: (3, {"fixed_items": saved(structure=PATTERN), "covariates": "age,region"}),
    }[name]()
    return answers(categories), {"items": "item1:item8"} | options


KINDS = ["2pl", "3pl", "pcm", "histogram", "exploratory", "confirmatory", "linear", "matrix", "regression"]
KINDS += ["fixed", "fixed linear", "fixed regression", "groups", "linear groups"]

# For each option, a value that none of the kinds has, and that these data cannot satisfy unaided.
PROBES = {
    "sheet": "other",
    "encoding": "cp1252",
    "separator": ";",
    "decimal": "comma",
    "header": 2,
    "layout": "long",
    "person_column": "id",
    "item_column": "region",
    "answer_column": "name",
    "items": "item1:item7",
    "weight": "weight",
    "sampling_weight": "weight",
    "cluster": "age",
    "stratum": "region",
    "id": "name",
    "ignore": "item2",
    "keep": "region",
    "missing": "1",
    "valid": "9",
    "key": "0|2,-,-,-,-,-,-,-",
    "order": "2,1,0,3",
    "reverse": "item1",
    "recode": {"item1": [[2, 3], [0, 1]]},
    "cut": {"item1": 2},
    "sample_size": 400,
    "model": "gpcm",
    "link": "probit",
    "factors": 3,
    "structure": OTHER_PATTERN,
    "orthogonal": True,
    "item_models": {"item1": "gpcm"},
    "latent": "histogram",
    "smoothing": 30.0,
    "slope_prior": (0, 0.3),
    "intercept_prior": (0, 0.3),
    "guessing_prior": (-3, 0.2),
    "covariates": "age",
    "categorical": "region",
    "components": 1,
    "two_stage": True,
    "group": "weight",
    "reference": 2,
    "invariance": "metric",
    "free_items": "item2",
    "parameter_table": lambda: irtstudio.fit(answers(3), items="item1:item7", model="gpcm").parameter_table,
    "fixed_items": lambda: saved(),
    "rotation": "geomin",
    "axes": "orthogonal",
    "kaiser": True,
    "gamma": -1.0,
    "kappa": 0.5,
    "epsilon": 0.3,
    "power": 2.0,
    "target": OTHER_PATTERN,
    "rotation_starts": 2,
    "rotation_seed": 7,
    "reflect": [1],
    "factor_names": ["Mine"],
}
# What these ask for is already true of some kinds, which then need no warning.
ALREADY_TRUE = {
    "valid": set(KINDS) - {"matrix"},
    "latent": {"histogram"},
    "orthogonal": {"fixed"},
    "two_stage": {"fixed regression"},
    "rotation_seed": {"exploratory", "linear"},
}


def outcome(data, options):
    """All that a user could see of a fit but its warnings and timing; and the options that its warnings name."""
    fit = irtstudio.fit(data, **options)
    shown = {key: value for key, value in fit.to_dict().items() if key not in ("seconds", "warnings", "settings")}
    shown["summary"] = fit.summary().partition("Algorithm")[0]
    shown["scores"] = fit.scores().to_csv() if shown["data"]["rows"] else ""
    return shown, fit.warnings


def named_idle(found):
    return {name for notice in found if getattr(notice, "kind", None) is Kind.NO_EFFECT for name in notice.items}


@cache
def baseline(kind):
    return outcome(*kind_of_model(kind))


def test_every_option_has_a_rule_and_a_probe():
    before_rotation = {name for group in (ReadOptions, Recipe, Model) for name in option_names(group)}
    assert set(RULES) == before_rotation
    assert set(PROBES) == before_rotation | set(option_names(Rotation))


@pytest.mark.parametrize("kind", KINDS)
def test_no_option_is_dropped_without_a_word(kind):
    data, options = kind_of_model(kind)
    plain, usual_warnings = baseline(kind)
    assert not named_idle(usual_warnings)
    silent, falsely_warned = [], []
    for option, probe in PROBES.items():
        try:
            shown, found = outcome(data, options | {option: probe() if callable(probe) else probe})
        except irtstudio.InputError:
            continue
        if option in named_idle(found):
            falsely_warned += [option] * (shown != plain)
        elif shown == plain and kind not in ALREADY_TRUE.get(option, ()):
            silent.append(option)
    assert (silent, falsely_warned) == ([], [])


def another_value(setting):
    if hasattr(setting, "objects"):
        return next(choice for choice in setting.objects if choice != setting.default)
    if isinstance(setting.default, bool):
        return not setting.default
    if setting.name == "tolerance":
        return 1e-6 if setting.default > 1e-3 else 0.9
    special = {"points": 5, "nodes": 64, "change_bound": 1e-6, "switch_at": 1e3, "redraw_below": 1.0}
    special |= {"first_draws": 16, "last_draws": 64, "most_draws": 16, "change_weight": 0.05, "em_iterations": 1}
    special |= {
        "max_iterations": 1,
        "sem_iterations": 2,
        "window": 2,
        "freedom": 30.0,
        "starts": 2,
        "newton_steps": 1 + (setting.default == 1),
    }
    return special.get(setting.name) or setting.default + 1


EVERY_ALGORITHM = [(name, algorithm) for name in FAMILIES for algorithm in family(name).algorithms]


@pytest.mark.parametrize(("name", "algorithm"), EVERY_ALGORITHM, ids=[f"{n}-{a.name}" for n, a in EVERY_ALGORITHM])
def test_no_setting_is_dropped_without_a_word(name, algorithm):
    options = {"items": "item1:item8", "algorithm": algorithm.name, "max_iterations": 25}
    options |= {"items": {"link": "probit"}, "linear": {"model": "linear"}, "regression": {"covariates": "age"}}[name]

    own = option_names(algorithm.settings)
    options |= {setting: 5 for setting in ("sem_iterations", "em_iterations") if setting in own}

    @cache
    def course(**settings):
        fit = irtstudio.fit(answers(2), **options | settings)
        return (fit.trace.drop(columns="seconds").to_csv(), fit.to_dict().get("maxima")), named_idle(fit.warnings)

    def is_silent(setting, **others):
        traced, idle = course(**others | {setting: another_value(algorithm.settings.param[setting])})
        return traced == course(**others)[0] and setting not in idle

    # By default a run that stops too soon is made to go on, which hides a loose tolerance.
    silent = [setting for setting in own if is_silent(setting) and is_silent(setting, as_published=True)]
    # A seed matters only where there is chance. The linear model's published forms differ only where a fit stalls.
    # A cap matters only to a long step, which the next test makes.
    assert set(silent) <= {"seed", "cap_steps", *["as_published"] * (name == "linear")}


@pytest.mark.parametrize("algorithm", ["mcem", "mcem-regression", "mhrm"])
def test_the_cap_on_steps_matters_from_far_off(algorithm):
    options = {"items": "item1:item8", "link": "probit"}
    far = irtstudio.fit(answers(2), **options).to_dict()
    for item in far["items"]:
        item["intercepts"] = [4.0]
    options |= {"algorithm": algorithm, "as_published": True, "max_iterations": 1, "start": far}
    capped, free = (irtstudio.fit(answers(2), cap_steps=on, **options).trace.iloc[0] for on in (True, False))
    assert capped["intercept_change"] <= 1 + 1e-9 < free["intercept_change"]


def test_settings_beside_fixed_items_are_named():
    fit = irtstudio.fit(answers(3), fixed_items=saved(), algorithm="em", points=9, seed=3)
    assert named_idle(fit.warnings) == {"algorithm", "points"}


def test_a_default_that_was_asked_for_and_overruled_is_named():
    probit = saved(link="probit", factors=2)
    assert named_idle(irtstudio.fit(answers(3), fixed_items=probit, link="logit", factors=1).warnings) == {
        "link",
        "factors",
    }
    assert not named_idle(
        irtstudio.fit(answers(3), fixed_items=probit, link="probit", factors=2, model="graded").warnings
    )


def test_a_default_that_was_asked_for_outranks_the_papers_value_and_a_saved_rotation():
    fit = irtstudio.fit(
        answers(2), algorithm="mhrm", as_published=True, draws=16, max_iterations=2, items="item1:item8"
    )
    assert (fit.to_dict()["settings"]["draws"], fit.to_dict()["settings"]["burn_in"]) == (16, 5)
    scored = irtstudio.fit(answers(3), fixed_items=saved(factors=2, rotation="varimax"), rotation="oblimin")
    assert scored.to_dict()["rotated"]["method"] == "oblimin"


def test_a_prior_on_slopes_that_are_held_is_not_said_to_be_in_force():
    fit = irtstudio.fit(answers(3), items="item1:item8", model="pcm", slope_prior=(1, 0.5))
    assert "priors" not in fit.to_dict()
    assert "Prior" not in fit.summary() + irtstudio.methods_paragraph(fit)


def test_the_warnings_survive_a_saved_study(tmp_path):
    fit = irtstudio.fit(answers(3), items="item1:item8", model="linear", link="logit", kaiser=True)
    irtstudio.save_study(irtstudio.Study({"one": fit}), tmp_path / "s.irtstudy")
    assert named_idle(irtstudio.open_study(tmp_path / "s.irtstudy").fits["one"].warnings) == {"link", "kaiser"}


def test_errors_that_fixed_items_cannot_have_are_explained():
    fit = irtstudio.fit(answers(3), fixed_items=saved())
    assert any("held fixed" in warning for warning in fit.to_dict(se=True)["warnings"])


@pytest.mark.parametrize(
    ("call", "option"),
    [
        (lambda data: irtstudio.parallel_analysis(data, replications=2, factors=2), "factors"),
        (lambda data: irtstudio.compare_factors(data, 2, orthogonal=True), "orthogonal"),
        (lambda data: irtstudio.compare_factors(data, 2, structure=PATTERN), "structure"),
        (lambda data: irtstudio.race(data, "em max_iterations=2", rotation="varimax"), "rotation"),
        (lambda data: irtstudio.race(data, "em max_iterations=2", smoothing=3), "smoothing"),
    ],
)
def test_functions_without_warnings_of_their_own_use_pythons(call, option):
    with pytest.warns(UserWarning, match=f"The option {option} "):
        call(answers(2).loc[:, "item1":"item8"])


def test_comparing_factors_under_a_rotation_warns_of_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        fits = irtstudio.compare_factors(answers(2).loc[:, "item1":"item8"], 2, rotation="varimax")
    assert not any(named_idle(fit.warnings) for fit in fits)
    assert isinstance(fits[2].loadings, pd.DataFrame) and fits[2].to_dict()["rotated"]["method"] == "varimax"


def test_a_structure_may_be_a_file_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "model.txt").write_text(PATTERN)
    assert list(irtstudio.fit(answers(2), structure="~/model.txt").loadings) == ["A", "B"]
