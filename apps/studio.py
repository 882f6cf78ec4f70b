"""The app, for `panel serve apps/studio.py`. The `irtstudio` command is the usual way in."""

from irtstudio.ui.page import open_page

open_page().servable()
