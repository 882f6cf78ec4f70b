"""The app opened on its lessons, with the sidebar folded away, for `panel serve apps/classroom.py`."""

from irtstudio.ui.page import open_page

open_page(view="Lessons").servable()
