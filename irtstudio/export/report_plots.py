"""A fit's plots, ready to go into one HTML file."""

from typing import NamedTuple

from bokeh.embed import components
from bokeh.resources import Resources

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.export.figures import DIAGRAM, fit_figures
from irtstudio.plots.backends import make_figures
from irtstudio.runs.fit import Fit

MOST_FACTORS_DRAWN = 6  # with plots of their own; the page would be slow to open with more


class EmbeddedPlots(NamedTuple):
    by_section: dict[str, list[str]]  # the markup of each plot's place
    scripts: str  # which fill those places


def embedded_plots(
    fit: Fit, statistics: bool, sort: bool = True, salient: float = SALIENT, se: bool | str = False
) -> EmbeddedPlots:
    figures = list(fit_figures(fit, statistics, sort=sort, salient=salient, most_factors=MOST_FACTORS_DRAWN, se=se))
    script, places = components([make_figures(figure.make)[0] for figure in figures])
    by_section: dict[str, list[str]] = {}
    for figure, place in zip(figures, places, strict=True):
        by_section.setdefault(figure.section, []).append(
            f"<figure{' class=wide' * (figure.name == DIAGRAM)}>{place}</figure>"
        )
    # Only the inline part: once the app is loaded, `render_js` would also link to the scripts of Panel's widgets.
    bokeh = Resources("inline", components=["bokeh"], log_level="warn").js_raw
    return EmbeddedPlots(by_section, "".join(f"<script>{code}</script>" for code in bokeh) + script)
