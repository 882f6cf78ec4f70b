"""`fit.plot`: what each plot holds, in both back ends."""

import subprocess
import sys
from functools import cache

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh import models
from matplotlib.text import Text
from scipy.special import expit

import irtstudio
from irtstudio.plots.backends import bokeh_figures, image_bytes, matplotlib_figure
from irtstudio.plots.crowd import MOST_POINTS, Crowd
from irtstudio.plots.ticks import plain_number

AWKWARD = ["$$\\frac{$$", "<b>a:b</b>", "{label} @x $y", "_under", "$\\oops$", "7", "é 日本", "\\(x\\)"]
FACTORS = ["{0} $$\\a$$", "$\\b$ <i>"]


@cache
def simulated():
    return irtstudio.fit(irtstudio.simulate(people=400, items=8, factors=2, categories=3), factors=2)


def answers(names):
    frame = simulated().setup.table.frame.iloc[:, :8].set_axis(names, axis=1)
    return frame.assign(**{"$$who$$": np.resize(["$\\x$", "$$y$$"], len(frame))})


@cache
def awkward():
    return irtstudio.fit(answers(AWKWARD), items=AWKWARD, factors=2, factor_names=FACTORS)


@cache
def sampled(algorithm="mcem"):
    return irtstudio.fit(irtstudio.example("lsat7"), algorithm=algorithm, link="probit", starting_values="plain")


def curves(plot):
    return {curve.label: curve for curve in plot.traverse(specs=[hv.Curve]) if not isinstance(curve, hv.Area)}


def cells_on_screen(plot):
    """As they are read: from the top left."""
    figure = bokeh_figures(plot)[0]
    tiles = figure.renderers[0]
    cells = pd.DataFrame(dict(tiles.data_source.data)).pivot(
        index=tiles.glyph.y, columns=tiles.glyph.x, values="zvalues"
    )
    return cells.loc[figure.y_range.factors[::-1], figure.x_range.factors]


def cells_in_print(make):
    axes = matplotlib_figure(make).axes[0]
    across, up = ([label.get_text() for label in axis.get_ticklabels()] for axis in (axes.xaxis, axes.yaxis))
    cells = pd.DataFrame(axes.collections[0].get_array().filled(np.nan), up, across)
    return cells.iloc[:: 1 if axes.yaxis_inverted() else -1, :: -1 if axes.xaxis_inverted() else 1]


@pytest.mark.parametrize("names", [list("abcdefgh"), list("hgfedcba"), list("cagehdbf")])
def test_heat_maps_put_each_value_under_its_names_whatever_their_order(names):
    fit = irtstudio.fit(answers(names), items=names, factors=2, factor_names=names[:2])
    residuals = fit.fit_statistics().residuals.where(np.tri(8, k=-1, dtype=bool)).iloc[1:, :-1]
    for make, expected in [
        (fit.plot.loadings, fit.loadings.iloc[fit.rotated.item_order].T),
        (lambda: fit.plot.loadings(sort=False), fit.loadings.T),
        (fit.plot.residuals, residuals),
    ]:
        for cells in (cells_on_screen(make()), cells_in_print(make)):
            pd.testing.assert_frame_equal(cells, expected, check_names=False)


def test_curves_and_information_follow_from_the_parameters():
    fit = irtstudio.fit(irtstudio.example("lsat7"))
    slopes, intercepts = fit.parameters["a_F1"].to_numpy(), fit.parameters["d"].to_numpy()
    right = curves(fit.plot.items("item3"))["1"]
    chances = expit(np.outer(right["theta"], slopes) + intercepts)
    np.testing.assert_allclose(right["probability"], chances[:, 2], atol=1e-6)
    each = slopes**2 * chances * (1 - chances)
    np.testing.assert_allclose(curves(fit.plot.information())[""]["information"], each.sum(axis=1), atol=1e-5)
    np.testing.assert_allclose(curves(fit.plot.information(item=2))[""]["information"], each[:, 1], atol=1e-5)
    assert len(fit.plot.items()) == 5 and len(fit.plot.items([1, "item2"])) == 2


def test_the_diagram_joins_each_salient_loading_to_its_item():
    fit = simulated()
    diagram = fit.plot.diagram(salient=0.5)
    paths, boxes = (diagram.traverse(specs=[kind])[0].dframe() for kind in (hv.Segments, hv.Rectangles))
    salient = fit.loadings.stack().loc[lambda loading: loading.abs() >= 0.5]
    assert len(salient) > 0 and paths.set_index(["item", "factor"])["loading"].to_dict() == salient.to_dict()
    middles = boxes.set_index("name")[["y", "y1"]].mean(axis=1)
    np.testing.assert_allclose(paths["y1"], middles[paths["item"]], atol=1e-9)
    printed = [text for labels in diagram.traverse(specs=[hv.Labels]) for text in labels.dimension_values(2)]
    assert f"{fit.factor_correlations.iloc[0, 1]:.2f}".replace("-", "−") in printed


def test_a_general_factor_stands_on_the_other_side_of_the_items():
    pattern = "G =~ item1:item8; A =~ item1:item4"
    fit = irtstudio.fit(simulated().setup.table, structure=pattern, orthogonal=True)
    paths = fit.plot.diagram(salient=0).traverse(specs=[hv.Segments])[0].dframe()
    assert len(paths) == 12 and list(paths["x"] > paths["x1"]) == list(paths["factor"] == "G")


@pytest.mark.parametrize("which", ["people", "recovery"])
def test_the_plots_of_people_share_one_selection(which):
    fit = simulated()
    drawn = [own.data_source for figure in bokeh_figures(getattr(fit.plot, which)(2)) for own in figure.renderers]
    people = [source for source in drawn if {"who", "mean"} <= set(source.data)]
    assert len(people) >= 2 and len(set(people)) == 1
    np.testing.assert_allclose(people[0].data["mean"], fit.scores()["F2"])
    np.testing.assert_allclose(people[0].data["sd"], fit.scores()["F2_sd"])


def test_a_thinned_crowd_keeps_its_outlier_and_fills_in_when_zoomed():
    x = np.random.default_rng(5).normal(size=200_000)
    y = x + 0.01 * (np.arange(len(x)) == 123_456)
    crowd = Crowd(simulated().estimate.problem.data, {"x": x, "y": y}, [("x", "y")])
    crowd._ids = None
    sample, zoomed = crowd.drawn(), crowd.drawn({"x": (0, 0.01), "y": (0, 1)})
    assert "row 123,457" in set(sample["who"]) and len(sample) < MOST_POINTS + 5
    assert zoomed["x"].between(0, 0.01).sum() == ((x >= 0) & (x <= 0.01)).sum() and zoomed["who"].is_unique


def test_a_click_on_the_heat_map_chooses_the_curves_beside_it():
    beside = simulated().plot.loadings(curves=True)[1]
    beside.event(x="item6", y="F1")
    expected = curves(simulated().plot.items("item6"))
    assert all(np.array_equal(own["probability"], expected[k]["probability"]) for k, own in curves(beside[()]).items())


@pytest.mark.parametrize("algorithm", ["mcem", "mhrm", "em"])
def test_a_run_that_nobody_watched_still_has_its_log_likelihood(algorithm):
    fit = sampled(algorithm)
    before = fit.trace
    line = curves(fit.plot.convergence()[0])["accurate" if algorithm == "em" else "log-likelihood"]
    assert line["value"][-1] == pytest.approx(fit.log_likelihood, abs=0.1) and line["value"][0] < -2662
    distance = curves(fit.plot.convergence(below_top=True)[0])[line.label]["height"]
    assert distance[0] == pytest.approx(fit.log_likelihood + fit.shortfall - line["value"][0], abs=0.2)
    pd.testing.assert_frame_equal(fit.trace, before)


def test_the_bridge_s_ticks_name_the_values_at_their_places():
    rise = sampled().plot.bridge()[0]
    (line,) = curves(rise).values()
    for place, label in rise.opts.get("plot", backend="bokeh").kwargs["yticks"]:
        value = float(label.replace("−", "-").replace(",", ""))
        assert list(line["height"] > place) == list(line["value"] > value)


def test_numbers_on_printed_axes_are_plain():
    values = [0, -0.25, 1200, -101686.5, 1e-4, 1e-5, 2.5e-7]
    assert list(map(plain_number, values)) == ["0", "−0.25", "1,200", "−101,686.5", "0.0001", "10⁻⁵", "2.5×10⁻⁷"]


NAMED = {
    "loadings": lambda plot: plot.loadings(),
    "factors": lambda plot: plot.factors(),
    "diagram": lambda plot: plot.diagram(),
    "item": lambda plot: plot.items(AWKWARD[0]),
    "braces": lambda plot: plot.information(item=AWKWARD[2]),
    "precision": lambda plot: plot.precision(),
    "surface": lambda plot: plot.surfaces(1)[0],
    "residuals": lambda plot: plot.residuals(),
    "people": lambda plot: plot.people()[0],
    "groups": lambda plot: plot.groups("$$who$$"),
    "slopes": lambda plot: plot.convergence()[2],
}


@pytest.mark.parametrize("name", NAMED)
def test_names_stay_text_in_both_back_ends(name):
    def make():
        return NAMED[name](awkward().plot)

    printed = matplotlib_figure(make)
    assert image_bytes(printed, "svg").startswith(b"<?xml")  # as mathematics, these names would not parse
    texts = " ".join(text.get_text() for text in printed.findobj(Text)).replace("\\$", "$")
    assert any(own in texts for own in AWKWARD[:3] + FACTORS)
    (figure,) = bokeh_figures(make())
    parsed = [figure.title.text, *figure.axis.axis_label]
    parsed += [text for axis in figure.axis for text in axis.major_label_overrides.values()]
    assert not [text for text in parsed if isinstance(text, str) and ("$$" in text or "\\(" in text)]
    templates = str([tool.tooltips for tool in figure.select(models.HoverTool)])
    assert not figure.select(models.Div) and not any(own in templates for own in AWKWARD[:5] + FACTORS)


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_users_can_lay_out_overlay_restyle_and_save(backend, tmp_path):
    plot = simulated().plot
    both = (plot.information(1) * plot.information(2)).opts(title="Both", backend=backend)
    hv.save(both + plot.loadings(), path := tmp_path / ("p.html" if backend == "bokeh" else "p.svg"), backend=backend)
    assert all(words in path.read_text("utf-8") for words in ("Both", "Heat map of the loadings", "Information"))


def test_the_number_of_factors_has_its_plots():
    table = simulated().setup.table
    analysis, comparison = irtstudio.parallel_analysis(table), irtstudio.compare_factors(table, 2)
    scree = curves(analysis.plot.scree())
    np.testing.assert_allclose(
        scree["Principal components"]["eigenvalue"], np.linalg.eigvalsh(analysis.correlations)[::-1]
    )
    assert list(curves(comparison.plot.criteria())["BIC"]["value"]) == [fit.bic for fit in comparison]
    for make in (analysis.plot.scree, comparison.plot.criteria, comparison.plot.log_likelihood):
        assert matplotlib_figure(make).axes[0].has_data() and bokeh_figures(make())[0].renderers


@pytest.mark.parametrize(
    ("ask", "answer"),
    [
        (lambda: simulated().plot(), r"as in \.plot\.loadings\(\)"),
        (lambda: simulated().plot.items("nope"), r"no item 'nope'. Give a name \(item1, "),
        (lambda: simulated().plot.people(0), "from 1 to 2"),
        (lambda: simulated().plot.diagram("big"), "from 0 to 1"),
        (lambda: simulated().plot.bridge(), "no bridge-sampling diagnostics"),
        (lambda: sampled().plot.factors(), "needs two"),
        (lambda: sampled().plot.recovery(), "no generating values"),
        (lambda: sampled().plot.recovery(against=simulated()), "other people"),
        (lambda: irtstudio.fit(irtstudio.example("exam-marks-1")).plot.items(), "linear model has no item curves"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(ask, answer):
    with pytest.raises(irtstudio.InputError, match=answer):
        ask()


def test_holoviews_waits_until_something_is_plotted(tmp_path):
    code = f"""
import sys
from irtstudio.cli import main
from irtstudio.ui.page import open_page

assert main(["fit", "example:lsat7", "--json", {str(tmp_path / "fit.json")!r}]) == 0
open_page().get_root()
print(sorted({{"holoviews", "matplotlib"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


def test_an_overlay_shows_the_whole_of_each_curve_in_a_colour_of_its_own():
    def make():
        return simulated().plot.information(item=1).relabel("One") * simulated().plot.information().relabel("All")

    peak = max(curves(simulated().plot.information())[""]["information"])
    (figure,) = bokeh_figures(make())
    assert figure.y_range.end > peak and len({line.glyph.line_color for line in figure.renderers}) == 2
    assert [item.label.value for item in figure.legend.items] == ["One", "All"]
    axes = hv.render(make(), "matplotlib").axes[0]
    assert axes.get_ylim()[1] > peak and len({line.get_color() for line in axes.lines}) == 2


def test_a_printed_diagram_is_no_smaller_in_a_layout():
    def inches(axes):
        axes.figure.canvas.draw()
        return axes.bbox.height / axes.figure.dpi

    plot = simulated().plot
    alone = matplotlib_figure(plot.diagram).axes[0]
    beside = hv.render(plot.diagram() + plot.information(), "matplotlib").axes[0]
    assert inches(beside) >= 0.95 * inches(alone)


def test_heat_maps_side_by_side_keep_their_own_axes():
    plots = [simulated().plot.loadings(), simulated().plot.residuals(), sampled().plot.loadings()]
    for alone, together in zip(plots, bokeh_figures(hv.Layout(plots)), strict=True):
        (own,) = bokeh_figures(alone)
        assert (together.x_range.factors, together.y_range.factors) == (own.x_range.factors, own.y_range.factors)
