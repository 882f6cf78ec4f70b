"""The classroom's results as Bokeh figures."""
