import numpy as np
import pytest

from irtstudio.algorithms.estimate import Record
from irtstudio.plots.live import LivePlot
from irtstudio.plots.live_charts import Chart, Group, Line
from irtstudio.ui.views.fit.live_plots import LivePlots
from tests.ui.driving import finish


def figures(store, example, **options):
    store.load_example(example, **options)
    store.run()
    finish(store)
    plots = LivePlots(store)
    plots.update(None, False)
    return plots, {cell[0].object.name: cell[0].object for cell in plots.layout}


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
    assert list(lines(shown["Log-likelihood"])["log-likelihood"]) == [record.log_likelihood for record in records]
    changes = lines(shown["Largest change in a parameter"])
    assert list(changes) == ["intercepts", "F1 slopes", "F2 slopes"]
    assert changes["F2 slopes"][0] == records[0].slope_changes[1]


def test_a_diagnostic_has_its_band_and_its_switches(store):
    plots, shown = figures(store, "lsat7", algorithm="mcem", link="probit", max_iterations=6)
    plot = next(plot for plot in plots._plots if plot.chart.zero_line and plot.optional)
    title = plot.chart.title
    assert type(shown[title].renderers[0].glyph).__name__ == "VArea"
    assert "importance" in plot.optional and "importance" not in lines(shown[title])
    plot.switch("importance", True)
    assert "importance" in lines(shown[title])


def test_a_plot_with_nothing_to_draw_is_left_out(store):
    _, shown = figures(store, "lsat7", algorithm="mhrm", max_iterations=20)
    assert "Robbins-Monro gain" in shown and not any("Hellinger" in title for title in shown)


def test_the_linear_model_shows_each_uniqueness(store):
    _, shown = figures(store, "exam-marks-1")
    ends = [values[-1] for values in lines(shown["Each uniqueness"]).values()]
    assert ends == pytest.approx(store.fit.estimate.parameters.uniqueness, rel=1e-3)


def test_an_estimated_histogram_is_drawn_as_a_density(store):
    _, shown = figures(store, "lsat7", latent="histogram", max_iterations=20)
    bars = shown["Histogram"].renderers[0].data_source.data
    assert np.trapezoid(bars["density"], bars["theta"]) == pytest.approx(1, abs=0.01)
