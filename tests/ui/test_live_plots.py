import numpy as np
import pytest

import irtstudio
from irtstudio.algorithms import family
from irtstudio.algorithms.estimate import Record
from irtstudio.algorithms.starts import named_start
from irtstudio.export.figures import fit_figures
from irtstudio.notices import Kind
from irtstudio.plots.live import LivePlot
from irtstudio.plots.run_charts import Chart, Group, Line, charts_for
from irtstudio.plots.trace import Trace
from irtstudio.ui.views.fit.live_plots import LivePlots
from tests.ui.driving import finish

EXAMPLE_OF = {"items": "lsat7", "linear": "exam-marks-1", "regression": "assessment"}
EVERY_ALGORITHM = [(example, own.name) for name, example in EXAMPLE_OF.items() for own in family(name).algorithms]


def on_show(store, **choices):
    plots = LivePlots(store)
    plots.update(None, False, **choices)
    return plots, {cell.figure.name: cell.figure for cell in plots.cells}


def figures(store, example, **options):
    store.load_example(example, **options)
    store.pace = 1e-9  # at which every iteration is measured, however busy the machine
    store.run()
    finish(store)
    return on_show(store)


def lines(figure):
    return {line.name: line.data_source.data[line.glyph.y] for line in figure.renderers if line.name and line.visible}


def test_a_long_run_is_thinned_however_it_arrives():
    records = [Record(i, 0, -1 / i, 0, np.zeros(1), "", {}, None) for i in range(1, 50_001)]
    chart = Chart("", "", (Group((Line("own", "red"),), lambda record: (record.log_likelihood,)),))
    at_once, bit_by_bit = LivePlot(chart), LivePlot(chart)
    for count in range(3, 50_000, 777):
        bit_by_bit.extend(records[:count])
    for plot in (at_once, bit_by_bit):
        plot.extend(records, to_the_last=True)
    drawn = lines(at_once.figure)["own"]
    assert np.array_equal(drawn, lines(bit_by_bit.figure)["own"])
    assert len(bit_by_bit.figure.renderers) == 1  # the dots of its first steps are gone
    assert len(drawn) < 1300 and drawn[-1] == -1 / 50_000 and np.array_equal(drawn[:200], -1 / np.arange(1, 201))


def test_the_plots_show_the_records(store):
    _, shown = figures(store, "cai-1", algorithm="em")
    records = store.fit.estimate.records
    assert list(lines(shown["Log-likelihood"])["by its own grid"]) == [record.log_likelihood for record in records]
    assert shown["Log-likelihood"].renderers[0].data_source.data["iteration"][0] == 0  # EM's value is before its step
    changes = lines(shown["Largest change in a parameter"])
    assert list(changes) == ["intercepts", "F1 slopes", "F2 slopes"]
    assert changes["F2 slopes"][0] == records[0].slope_changes[1]


def test_a_diagnostic_has_its_band_and_its_switches(store):
    plots, shown = figures(store, "lsat7", algorithm="mcem", link="probit", max_iterations=6)
    plot = next(cell.plot for cell in plots.cells if cell.plot.chart.zero_line and cell.plot.optional)
    title = plot.chart.title
    assert type(shown[title].renderers[0].glyph).__name__ == "VArea"
    assert "importance" in plot.optional and "importance" not in lines(shown[title])
    plot.switch("importance", True)
    assert "importance" in lines(shown[title])


def test_a_fit_that_no_one_watched_has_no_empty_plots(store):
    store.show(irtstudio.fit(irtstudio.example("lsat7"), algorithm="mhrm", max_iterations=20))
    _, shown = on_show(store)
    assert "Robbins-Monro step size" in shown and not any("Bridge" in title for title in shown)


def test_the_distance_is_from_the_maximum_even_if_the_run_never_gets_there(store):
    figures(store, "lsat7", factors=2, algorithm="em", as_published=True, points=2, max_iterations=30)
    (figure,) = (figure for title, figure in on_show(store, below_top=True)[1].items() if "below the top" in title)
    best = irtstudio.fit(irtstudio.example("lsat7"), factors=2).log_likelihood
    accurate = [record.diagnostics["accurate"] for record in store.fit.estimate.records]
    assert lines(figure)["accurate"] == pytest.approx(best - np.array(accurate), abs=0.15)


def test_a_continued_run_keeps_one_trace_without_a_leap_in_its_slopes(store):
    figures(store, "cai-1", algorithm="em", as_published=True, max_iterations=12)
    first = store.fit
    store.continue_fit("em")
    second, shown = finish(store), on_show(store)[1]
    own = lines(shown["Log-likelihood"])["by its own grid"]
    assert list(own) == [*first.trace["log_likelihood"], *second.trace["log_likelihood"]]
    assert [mark.location for mark in shown["Log-likelihood"].select(name="join")] == [12.5]
    slopes = np.array(list(lines(shown["The main slopes of 8 of 10 items"]).values()))
    assert np.abs(slopes[:, 12] - slopes[:, 11]).max() <= np.abs(slopes[:, 11] - slopes[:, 10]).max()
    assert not store.outdated and store.last_run is None
    assert not [notice for notice in second.warnings if notice.kind is Kind.NO_EFFECT]


def test_after_continue_the_sidebar_has_the_start_that_the_trace_had(store):
    figures(store, "lsat7", algorithm="em", max_iterations=3)
    store.choose(starting_values="random")
    assert store.outdated
    store.continue_fit("em")
    continued = finish(store)
    assert store.setup.settings["starting_values"] == "plain" and not store.outdated
    store.load_example("cai-1")
    store.show(continued)
    assert store.setup.settings["starting_values"] == "plain" and not store.outdated


def test_the_last_run_stays_only_while_the_data_are_the_same(store):
    def faint_lines():
        store.run()
        finish(store)
        return {name: values for name, values in lines(on_show(store)[1]["Log-likelihood"]).items() if "last" in name}

    figures(store, "lsat7", algorithm="mcem", max_iterations=5)
    earlier = store.fit.trace["log_likelihood"]
    store.choose(algorithm="auto")
    assert list(faint_lines()["last run: mcem"]) == list(earlier)
    store.change_recipe(ignore=["item1"])
    assert not faint_lines()


@pytest.mark.parametrize(("example", "algorithm"), EVERY_ALGORITHM)
def test_every_plot_says_how_to_read_it_and_gain_has_one_meaning(store, example, algorithm):
    options = {"link": "probit"} if example == "lsat7" else {}
    store.load_example(example, algorithm=algorithm, **options)
    run = store.setup.run()
    run.start = named_start(run.problem, "plain")
    for chart in charts_for(Trace(run)):
        assert 30 < len(chart.reading) < 100
        assert "step size" not in chart.title or "gain" not in (chart.title + chart.axis).lower()


def test_images_keep_their_file_names_whatever_their_titles(store):
    figures(store, "lsat7", algorithm="mhrm", max_iterations=3)
    assert [figure.name for figure in fit_figures(store.fit, statistics=False) if figure.section == "The run"][4:6] == [
        "run 5 Robbins-Monro gain",
        "run 6 Gain of each iteration, with 95% band",
    ]


def test_the_linear_model_shows_each_uniqueness(store):
    _, shown = figures(store, "exam-marks-1")
    ends = [values[-1] for values in lines(shown["Each uniqueness"]).values()]
    assert ends == pytest.approx(store.fit.estimate.parameters.uniqueness, rel=1e-3)


def test_an_estimated_histogram_is_drawn_as_a_density(store):
    plots, _ = figures(store, "lsat7", latent="histogram", max_iterations=20)
    bars = plots.histogram[0].figure.renderers[0].data_source.data
    assert np.trapezoid(bars["density"], bars["theta"]) == pytest.approx(1, abs=0.01)
