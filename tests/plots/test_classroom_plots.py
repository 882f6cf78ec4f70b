"""The `.plot` of a race, the bridge lab and a simulation study."""

from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import Line

import irtstudio
from irtstudio import InputError
from irtstudio.classroom.plots.large import TYPE_STYLE, large_figures
from irtstudio.plots.backends import bokeh_figures


@pytest.fixture(scope="module")
def race():
    return irtstudio.race(irtstudio.simulate(people=200, items=6, factors=1), "em, mcem, mhrm")


@pytest.fixture(scope="module")
def lab():
    return irtstudio.bridge_lab(irtstudio.fit(irtstudio.example("lsat7")))


@pytest.fixture(scope="module")
def study():
    design = {"people": 300, "items": 5, "factors": 1}
    return irtstudio.simulation_study(**design, algorithms="em, em points=5", replications=3, workers=1)


def labelled(plot, kind):
    return {part.label: part for part in plot.traverse(specs=[kind]) if part.label}


@pytest.mark.parametrize("result", ["race", "lab", "study"])
def test_every_plot_draws_in_both_back_ends(result, request, tmp_path):
    plotter = request.getfixturevalue(result).plot
    assert len(plotter._names()) >= 3
    for name in plotter._names():
        plot = getattr(plotter, name)()
        assert all(figure.renderers and figure.title.text for figure in bokeh_figures(plot))
        hv.save(plot, tmp_path / f"{name}.png", backend="matplotlib")
        assert (tmp_path / f"{name}.png").stat().st_size > 5000


@pytest.mark.parametrize("against", ["iteration", "seconds"])
def test_a_race_is_plotted_from_its_own_paths(race, against):
    curves = labelled(race.plot.log_likelihood(against), hv.Curve).values()
    for curve, lane in zip(curves, race.lanes, strict=True):
        assert curve.label.startswith(lane.label)
        np.testing.assert_array_equal(curve.array([0, 1]), race.path(lane)[[against, "log_likelihood"]])
    (figure,) = bokeh_figures(race.plot.shortfall(against, log=True))
    assert figure.y_range.start > figure.y_range.end > 0  # the maximum is at the top
    assert figure.x_range.start > 0


def test_a_lone_bridge_is_named_and_keeps_its_true_values(race):
    rise = next(iter(race.plot.bridge()))
    ((name, curve),) = labelled(rise, hv.Curve).items()
    assert name.startswith("MCEM") and name in bokeh_figures(rise)[0].title.text
    np.testing.assert_array_equal(curve["value"], race.path(race.lanes[1]).ratio.dropna())


def test_mhrm_has_a_bridge_when_it_is_entered_with_one():
    race = irtstudio.race(irtstudio.example("lsat7"), "mhrm bridge=true max_iterations=20")
    ((name, curve),) = labelled(race.plot.bridge()[0], hv.Curve).items()
    assert name.startswith("MH-RM") and curve["value"][0] > 0


def test_what_a_result_lacks_is_explained(study):
    plain = irtstudio.race(irtstudio.example("lsat7"), "em").plot
    once = replace(study, replications=study.replications[:1]).plot
    asked = {
        "Enter mcem": plain.bridge,
        "simulated data": plain.error,
        "'iteration' or 'seconds'": lambda: plain.shortfall("time"),
        "two replications": once.sd,
        "No fit": replace(study, replications=()).plot.bias,
    }
    for words, ask in asked.items():
        with pytest.raises(InputError, match=words):
            ask()


def test_the_labs_curves_are_densities_at_the_papers_distance(lab):
    curves = labelled(lab.plot.posteriors(), hv.Curve)
    for curve in (*curves.values(), *labelled(lab.plot.errors(), hv.Curve).values()):
        assert np.trapezoid(curve["density"], curve.dimension_values(0)) == pytest.approx(1, abs=0.02)
    overlap = np.trapezoid(np.sqrt(curves["first"]["density"] * curves["second"]["density"]), curves["first"]["factor"])
    assert np.sqrt(2 - 2 * overlap) == pytest.approx(0.77, abs=0.01)
    assert bokeh_figures(lab.experiment(lab.rows[0], apart=0).plot.steps())[0].y_range.start > 0


def test_a_study_is_plotted_from_its_table(study):
    for measure in ("bias", "sd", "rmse", "coverage"):
        points = labelled(getattr(study.plot, measure)(), hv.Scatter)
        assert tuple(points) == study.algorithms
        np.testing.assert_array_equal(
            np.concatenate([own[measure] for own in points.values()]), study.parameters[measure]
        )


def test_the_app_shows_the_same_plot_large(lab):
    (figure,) = large_figures(lambda: [lab.plot.errors()], 200)
    (legend,) = figure.legend
    assert [item.label.value for item in legend.items] == ["importance", "constant", "geometric", "optimal"]
    assert figure.stylesheets == [TYPE_STYLE]
    assert {line.line_width for line in figure.select(Line)} == {3}
