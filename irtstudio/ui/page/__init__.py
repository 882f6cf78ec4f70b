"""The page: a sidebar of choices, and a tab for each view that applies."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.models import CustomJS
from panel.io.state import set_curdoc
from panel.util import edit_readonly

from irtstudio.runs.warm_up import WARM_UP
from irtstudio.ui.links.reading import words_of
from irtstudio.ui.page.ahead import Ahead
from irtstudio.ui.page.arrival import Arrival
from irtstudio.ui.page.copy_link import CopyLink
from irtstudio.ui.page.lesson_room import LessonRoom
from irtstudio.ui.page.polling import keep_polling
from irtstudio.ui.page.pulse import Pulse
from irtstudio.ui.page.sidebar import Sidebar
from irtstudio.ui.page.tabs import Tabs
from irtstudio.ui.page.theme import PAGE_STYLE, SIDEBAR_WIDTH, THEME
from irtstudio.ui.state.jobs import is_served
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import COOKIE, Site
from irtstudio.ui.widgets import sheet
from irtstudio.ui.widgets.pictures import load_plots
from irtstudio.ui.widgets.text import Text

COMPILING = "Compiling the engine in the background. You need not wait."
INLINE_STYLES = Path(__file__).with_name("inline_styles.js").read_text(encoding="utf-8")

# The server holds everything, so after a dropped connection the page only has to load again.
RECONNECT = """
const note = document.body.appendChild(document.createElement("div"))
note.setAttribute("role", "alert")
note.style = "position: fixed; inset: 0 0 auto; z-index: 9999; padding: 14px; background: #8a4b00; color: white; "
  + "font: 15px Roboto, sans-serif; text-align: center"
note.textContent = "The connection to irtstudio is lost. This page will return by itself; finished fits are saved."
const retry = () => fetch("static/extensions/panel/images/favicon.ico", {cache: "no-store"})
  .then(() => location.reload(), () => setTimeout(retry, 1500))
setTimeout(retry, 500)
"""

# The material Select opens only on a click, which would shut out whoever has no mouse.
OPEN_BY_KEY = """
const openOn = (...keys) => (event) => {
  const [target] = event.composedPath()
  const closed = target.matches?.(".MuiSelect-select[aria-expanded=false]:not([aria-disabled=true])")
  if (closed && keys.includes(event.key)) target.click()
}
document.addEventListener("keydown", openOn("Enter", "ArrowDown", "ArrowUp"))
document.addEventListener("keyup", openOn(" "))  // any sooner, and its release would pick an option
"""


@cache
def _unnamed_site() -> Site:
    """For `panel serve`, which may be open to a network: there, no browser sees another's fits."""
    return Site()


def open_page(site: Site | None = None, view: str | None = None) -> Any:
    """The page for the browser that is asking, as it left it or as its link says. A newcomer sees the tab `view`."""
    site = site or _unnamed_site()
    visitor = site.visitor(pn.state.cookies.get(COOKIE))
    returning, store = bool(visitor.remembered), Store(site, visitor)
    if not returning:
        store.param.update(view=view or site.view or store.view, dark=pn.config.theme == "dark")
    pn.config.theme = "dark" if store.dark else "default"
    words = words_of(pn.state.session_args)
    arrival = [Arrival(store, words)] if words else []
    tabs, pulse = Tabs(store), Pulse()
    page = pmui.Page(
        title="irtstudio",
        site_url="",
        main=[*arrival, tabs],
        header=[tabs.groups, CopyLink(store), _compiling_note(store), pulse],
        sidebar_width=SIDEBAR_WIDTH,
        sidebar_resizable=False,
        theme_config=THEME,
        dark_theme=store.dark,
        busy_indicator=None,
        sx=PAGE_STYLE,
        template=Path(__file__).with_name("page.html"),
    )
    with edit_readonly(page):
        page.busy = False  # it would follow the whole server's, so that anyone's click went through everyone's page
    page.param.watch(lambda event: setattr(store, "dark", event.new), "dark_theme")
    LessonRoom(page, Sidebar(store), store)
    if is_served(document := pn.state.curdoc):
        _connect(document, store, pulse, Ahead(store, tabs.prepare))
    return page


def _compiling_note(store: Store) -> Text:
    note = Text(kind="aside", align="center")
    store.param.watch(lambda event: note.set(COMPILING * event.new), "compiling")
    note.set(COMPILING * store.compiling)
    return note


def _connect(document: Any, store: Store, pulse: Pulse, ahead: Ahead) -> None:
    # The browser describes in full a button that was added after loading when it is first pressed, to no ill effect.
    warnings.filterwarnings("ignore", "reference already known")

    def poll() -> None:
        with set_curdoc(document):
            if pn.state.loaded:
                WARM_UP.start(load_plots)  # till now, the page needed the processor itself
                before = store.iteration
                store.poll(hold_back=not pulse.ready)
                if store.iteration > before:
                    pulse.send()
                if document.session_context.session.connection_count:  # a closed page lingers for a while
                    ahead.step()

    document.template_variables["own_scripts"] = [sheet.SCRIPT, INLINE_STYLES]
    document.template_variables["components"] = pmui.Page._render_esm(server=True)
    cookie = f"{COOKIE}={store.visitor.key}; max-age={365 * 86400}; path=/; samesite=lax"
    document.js_on_event("document_ready", CustomJS(code=f"document.cookie = {cookie!r}"))
    document.js_on_event("document_ready", CustomJS(code=OPEN_BY_KEY))
    document.js_on_event("connection_lost", CustomJS(code=RECONNECT))
    document.config.update(reconnect_session=False, notify_connection_status=False)
    keep_polling(document, store, poll)
