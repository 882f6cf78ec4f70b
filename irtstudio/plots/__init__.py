"""Results in, Bokeh or HoloViews out. The app and the report share them."""
