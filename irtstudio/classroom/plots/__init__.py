"""The classroom's results as plots: finished ones in HoloViews, and animations as Bokeh figures."""
