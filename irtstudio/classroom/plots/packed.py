"""A finished chart as JSON, from which any number of browsers can draw it at no cost to the server."""

import json

from bokeh.embed import json_item

from irtstudio.classroom.charts import Chart
from irtstudio.classroom.plots.charts import ChartPlot

HEIGHT = 220  # the least; a chart fills the room that it is given
# No theme of the page's reaches such a figure, so it takes its colours from the page's own properties.
COLOURS = """:host {
    --bk-text-color: var(--ink);
    --bk-axis-label-text-color: var(--ink);
    --bk-major-label-text-color: var(--ink);
    --bk-grid-line-color: var(--rule);
}"""
FONT = "Roboto, sans-serif"


def packed(chart: Chart) -> str:
    plot = ChartPlot(chart, HEIGHT).figure
    plot.update(background_fill_color=None, border_fill_color=None, stylesheets=[*plot.stylesheets, COLOURS])
    plot.title.update(text_font=FONT, text_font_style="normal")
    plot.legend.label_text_font = FONT
    for axis in plot.axis:
        axis.update(axis_label_text_font=FONT, major_label_text_font=FONT)
        axis.update(axis_line_color=None, major_tick_line_color=None)
    return json.dumps(json_item(plot, theme=None))
