"""The page's colours and proportions, light and dark."""

from typing import Any

HEADER_HEIGHT = 48
SIDEBAR_WIDTH = 312


def _theme(accent: str, paper: str) -> dict[str, Any]:
    plain = {"styleOverrides": {"root": {"textTransform": "none"}}}
    return {
        "palette": {"primary": {"main": accent}, "background": {"default": paper, "paper": paper}},
        "shape": {"borderRadius": 6},
        "typography": {"fontSize": 13},
        "components": {
            "MuiButton": plain | {"defaultProps": {"disableElevation": True}},
            "MuiToggleButton": plain,
            "MuiTab": {"styleOverrides": {"root": {"textTransform": "none", "minWidth": 0, "fontSize": 14}}},
            "MuiFormHelperText": {"styleOverrides": {"root": {"marginLeft": 4, "marginRight": 0, "fontSize": 12}}},
        },
    }


THEME = {"light": _theme("#14639e", "#ffffff"), "dark": _theme("#7dbdf0", "#16191d")}

PAGE_STYLE = {
    "& .header": {"backgroundColor": "#12385a", "backgroundImage": "none", "boxShadow": "none", "color": "#fff"},
    "& .MuiToolbar-root": {"minHeight": f"{HEADER_HEIGHT}px !important", "margin": 0},
    "& .title": {"fontSize": "19px", "fontWeight": 700},
    "& .sidebar > .MuiBox-root": {"padding": 0},
}
