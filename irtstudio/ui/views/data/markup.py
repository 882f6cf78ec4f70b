"""Small pieces of markup for the Data view. Each escapes the text that it is given."""

from collections.abc import Mapping
from html import escape
from typing import Any

from irtstudio.data.coding import Step
from irtstudio.data.phrases import listing

STYLE = """<style>
.bar { align-items: center; display: flex; flex-wrap: wrap; gap: 6px 12px; margin: 6px 0; min-height: 26px; }
.bar label { align-items: center; display: flex; gap: 6px; }
.bar h2 { margin: 0 auto 0 0; overflow-wrap: anywhere; }
table.numbers { width: 100%; }
.numbers th, .numbers td { padding: 3px 6px; }
.numbers button { padding: 1px 4px; text-align: left; }
.name { max-width: 180px; overflow: hidden; text-overflow: ellipsis; vertical-align: bottom; white-space: nowrap; }
.chip {
  background: color-mix(in srgb, var(--ink) 9%, transparent); border-radius: 4px;
  display: inline-block; margin: 1px 0; overflow-wrap: anywhere; padding: 0 6px;
}
.flag { color: color-mix(in srgb, #e0482f 75%, var(--ink)); font-weight: 500; }
.share { background: var(--accent); border-radius: 2px; display: inline-block; height: 8px; opacity: 0.6; }
.card td select { width: 104px; }
.outlined { border: 1px solid var(--accent); padding: 3px 10px; }
.card { border: 1px solid var(--rule); border-radius: 6px; padding: 4px 12px 8px; }
.doubts .scroll { max-height: 300px; overflow: auto; }
.question + .question { border-top: 1px solid var(--rule); margin-top: 8px; padding-top: 8px; }
</style>"""


def button(key: str, text: str, value: Any = "", *, style: str = "", hint: str = "", enabled: bool = True) -> str:
    told = f' title="{escape(hint)}" aria-label="{escape(hint)}"' if hint else ""
    state = "" if enabled else " disabled"
    return f'<button data-key="{key}" value="{escape(str(value))}" class="{style}"{told}{state}>{escape(text)}</button>'


def key_field(key: str, label: str, count: int, example: str) -> str:
    field = f'<input type="text" data-key="{key}" size="40" placeholder="{count} answers, such as {example},…">'
    return f"<label>{escape(label)} {field}</label><span class='muted'>then press Enter</span>"


def checkbox(key: str, label: str, checked: bool) -> str:
    return f'<input type="checkbox" data-key="{key}" aria-label="{escape(label)}"{" checked" * checked}>'


def select(key: str, label: str, options: Mapping[Any, str], chosen: Any) -> str:
    entries = "".join(
        f'<option value="{escape(str(value))}"{" selected" * (value == chosen)}>{escape(text)}</option>'
        for value, text in options.items()
    )
    return f'<select data-key="{key}" aria-label="{escape(label)}">{entries}</select>'


def chips(steps: list[Step]) -> str:
    """An item's categories from lowest to highest, each with the codes in it."""
    return " &lt; ".join(f'<span class="chip">{escape(listing(codes, 6)) or "none"}</span>' for _, codes in steps)


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}" if share else "0%"
