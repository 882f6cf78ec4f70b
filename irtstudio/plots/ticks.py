"""Where an axis has its ticks, and how they read. A page works them out itself, since the user may zoom."""

from itertools import product
from typing import Any

import numpy as np
from bokeh import models

from irtstudio.arrays import Floats

STRETCH_UNIT = 0.1  # a stretched scale is linear within about this distance of zero, and logarithmic beyond

# Over less than two decades, Bokeh's own ticks are evenly spaced numbers, which pile up at one end.
LOG_TICKS = """
const {start, end} = cb_data, low = Math.floor(Math.log10(start)), decades = Math.log10(end / start), ticks = []
if (!Number.isFinite(decades) || start <= 0) return []
const stride = Math.max(Math.ceil(decades / 5), 1)
const leads = decades > 2.2 ? [1] : decades > 0.7 ? [1, 2, 5] : [1, 2, 3, 4, 5, 6, 8]
for (let power = low; power <= low + decades + 1; power++) {
  if (power % stride == 0) ticks.push(...leads.map((lead) => Number(`${lead}e${power}`)))
}
const inside = ticks.filter((tick) => tick >= start && tick <= end)
return inside.length ? inside : [Number(Math.sqrt(start * end).toPrecision(3))]
"""

PLAIN_NUMBER = """
globalThis.plainNumbers ??= new Intl.NumberFormat("en", {maximumFractionDigits: 8})  // slow to make for each tick
if (tick == 0 || Math.abs(tick) >= 1e-4) return plainNumbers.format(tick).replace("-", "−")
const [lead, power] = Number(tick.toPrecision(2)).toExponential().split("e-")
const raised = [...power].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]).join("")
return (lead == "1" ? "" : `${lead.replace("-", "−")}×`) + `10⁻${raised}`
"""

STRETCHED_TICKS = f"""
const {{start, end}} = cb_data, gap = (end - start) / 6, ticks = start <= 0 && end >= 0 ? [0] : []
for (const lead of [1, 5, 2]) for (let power = -3; power <= 9; power++) for (const sign of [1, -1]) {{
  const place = Math.asinh(sign * lead * 10 ** power / {STRETCH_UNIT})
  const apart = ticks.every((tick) => Math.abs(tick - place) >= gap)
  if (place >= start && place <= end && apart) ticks.push(place)
}}
return ticks.sort((one, other) => one - other)
"""


def _unstretched(name: str) -> str:
    return f"Number(({STRETCH_UNIT} * Math.sinh({name})).toPrecision(4))"


def stretched(values: Floats) -> Floats:
    """For values of either sign, whose first are thousands of times the last."""
    return np.arcsinh(values / STRETCH_UNIT)


def plain_number(value: float) -> str:
    """As `PLAIN_NUMBER` writes it, for an image."""
    if abs(value) < 1e-15 or abs(value) >= 1e-4:
        return f"{value:z,.8f}".rstrip("0").rstrip(".").replace("-", "−")
    lead, power = f"{value:.1e}".split("e-")
    factor = "" if lead == "1.0" else lead.removesuffix(".0").replace("-", "−") + "×"
    return f"{factor}10⁻" + str(int(power)).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def stretched_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """As `STRETCHED_TICKS` places them, for an axis that ends there."""
    ticks = {0.0: "0"}
    for lead, power, sign in product((1, 5, 2), range(-3, 10), (1, -1)):
        value = sign * lead * 10.0**power
        place = float(stretched(np.array(value)))
        if low <= place <= high and all(abs(tick - place) >= (high - low) / 7 for tick in ticks):
            ticks[place] = plain_number(value)
    return sorted(ticks.items())


def label_axis(axis: Any, scale: str) -> None:
    """`scale` is linear, log or stretched."""
    if scale != "linear":
        axis.ticker = models.CustomJSTicker(major_code=LOG_TICKS if scale == "log" else STRETCHED_TICKS)
    undo = f"tick = {_unstretched('tick')}" if scale == "stretched" else ""
    axis.formatter = models.CustomJSTickFormatter(code=undo + PLAIN_NUMBER)


def hover_formatter(scale: str) -> Any:
    value = _unstretched("value") if scale == "stretched" else "value"
    return models.CustomJSHover(code=f"const tick = {value}{PLAIN_NUMBER}")
