"""The page's colours and proportions, light and dark."""

from typing import Any

HEADER_HEIGHT = 52
SIDEBAR_WIDTH = 312


def _theme(colours: dict[str, str]) -> dict[str, Any]:
    accent, paper = colours["--accent"], colours["--paper"]
    plain = {
        "styleOverrides": {
            "root": {
                "textTransform": "none",
                "fontSize": 13,
                "letterSpacing": 0,
                "lineHeight": 1.4,
                "whiteSpace": "nowrap",
            }
        }
    }
    return {
        "palette": {"primary": {"main": accent}, "background": {"default": paper, "paper": paper}}
        | {"default": {"main": "#7d8590"}},
        "shape": {"borderRadius": 6},
        "typography": {"fontSize": 13},
        "components": {
            "MuiButton": plain | {"defaultProps": {"disableElevation": True}},
            "MuiToggleButton": plain,
            "MuiFormHelperText": {
                "styleOverrides": {
                    "root": {"marginLeft": 4, "marginRight": 0, "fontSize": 12, "letterSpacing": 0, "lineHeight": 1.4}
                }
            },
        },
    }


LIGHT = {"--ink": "#1d2329", "--paper": "#ffffff", "--accent": "#14639e", "--rule": "#dfe3e8"}
DARK = {"--ink": "#e9edf1", "--paper": "#16191d", "--accent": "#7dbdf0", "--rule": "#343a42"}
THEME = {"light": _theme(LIGHT), "dark": _theme(DARK)}

PAGE_STYLE = {
    "&.mui-light": LIGHT | {"colorScheme": "light"},
    "&.mui-dark": DARK | {"colorScheme": "dark"},
    "& .MuiLinearProgress-root": {"display": "none"},
    "& .header": {"backgroundColor": "#12385a", "backgroundImage": "none", "boxShadow": "none", "color": "#fff"},
    "& .MuiToolbar-root": {"minHeight": f"{HEADER_HEIGHT}px !important", "margin": 0},
    "& .title": {"fontSize": "19px", "fontWeight": 700},
    "& .sidebar > .MuiBox-root": {"padding": 0},
}
