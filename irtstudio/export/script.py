"""A Python script and a command line that repeat a fit. A user's text appears in them only as a quoted value."""

import json
import pprint
import shlex
from collections.abc import Mapping
from typing import Any

from irtstudio.analysis.standard_errors import check_method
from irtstudio.data.columns import split_list
from irtstudio.export.methods import versions
from irtstudio.export.repeating import Source, Step, group_tests_of, steps_to
from irtstudio.runs.fit import Fit, fit_of
from irtstudio.runs.frames import error_method

WIDTH = 100
PAIRS = ("slope_prior", "intercept_prior", "guessing_prior")
IN_FILES = {"fixed_items": "fixed-items.json", "parameter_table": "parameter-table.json"}
TEST_FLAGS = {"invariance": "test_invariance", "dif": "dif"}
SIMULATED = "simulated.csv"
PRINTING = (
    'if hasattr(sys.stdout, "reconfigure"):  # redirected on Windows, it would lack many letters',
    '    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")',
)


def _literal(value: Any, indent: int) -> str:
    text = pprint.pformat(value, width=WIDTH - indent, compact=True, sort_dicts=False)
    return text.replace("\n", "\n" + " " * indent)


def _keywords(options: Mapping[str, Any]) -> list[str]:
    return [f"{name}={_literal(value, len(name) + 5)}" for name, value in options.items()]


def _expression(source: Source) -> str:
    if source.design is not None:
        return f"irtstudio.simulate({', '.join(_keywords(source.design))})"
    return f"irtstudio.example({source.example!r})" if source.example else repr(source.file)


def _new_remarks(steps: list[Step], at: int) -> list[str]:
    return [f"# {remark}" for remark in steps[at].remarks if not at or remark not in steps[at - 1].remarks]


def _rotated_afresh(fit: Fit) -> bool:
    """Fixed items that were turned by the default method, which no keyword can tell from keeping their own."""
    return bool(fit.setup.model.fixed_items) and not fit.inherits_rotation and fit.rotation.rotation == "oblimin"


def _error_method(fit: Fit, se: bool | str) -> str | None:
    if not se:
        return None
    check_method(fit.estimate, method := error_method(se))
    return method


def python_script(fit: Fit, se: bool | str = False) -> str:
    """A script that repeats the fit, and any runs that it continued from, leaving the result in `fit`.

    With `se` it prints standard errors too.
    """
    fit = fit_of(fit)
    lines, steps = [f"# Written by {versions()}.", "import sys", "", "import irtstudio"], steps_to(fit)
    for at, step in enumerate(steps):
        start = _keywords({"start": step.start}) if step.start else ["start=fit"] * bool(at)
        arguments = [_expression(step.source), *_keywords(step.options), *start]
        lines += ["", *_new_remarks(steps, at), "fit = irtstudio.fit(", *(f"    {part}," for part in arguments), ")"]
    if _rotated_afresh(fit):
        lines.append("fit = fit.rotate('oblimin')  # in place of the rotation saved with the items")
    method = _error_method(fit, se)
    printing = [f"print(fit.summary(se={method!r}))" if method else "print(fit)"]
    for function, options in group_tests_of(fit, steps[-1]).items():
        arguments = [_expression(steps[-1].source), *_keywords(options)]
        lines += ["", f"{function} = irtstudio.{function}(", *(f"    {part}," for part in arguments), ")"]
        printing.append(f"print({function})")
    return "\n".join([*lines, "", *PRINTING, *printing, ""])


def _flag_value(name: str, value: Any) -> str:
    if value is None:
        return "" if name in ("weight", "sampling_weight", "cluster", "stratum", "id") else "none"
    if name in PAIRS:
        return ",".join(map(repr, value))
    if isinstance(value, list) and name not in ("target", "factor_names"):
        plain = ",".join(map(str, value))
        if all(isinstance(part, str) and part.isidentifier() for part in value) and split_list(plain) == value:
            return plain
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _flag(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    text = _flag_value(name, value)
    return f"--{flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def _wrapped(words: list[str]) -> str:
    lines = [words[0]]
    for word in words[1:]:
        if len(lines[-1]) + len(word) < WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(f"  {word}")
    return " \\\n".join(lines)


def _json_file(name: str, content: Any) -> list[str]:
    """JSON is one line, so nothing in it can end the here-document."""
    return [f"cat > {name} <<'END'", json.dumps(content), "END"]


def _command(source: Source, options: Mapping[str, Any]) -> str:
    file = f"example:{source.example}" if source.example else source.file or SIMULATED
    return _wrapped([f"irtstudio fit {shlex.quote(file)}", *(_flag(*pair) for pair in options.items())])


def command_line(fit: Fit, se: bool | str = False) -> str:
    """The same as `python_script`, as commands for a POSIX shell."""
    fit = fit_of(fit)
    lines, steps = list[str](), steps_to(fit)
    for at, step in enumerate(steps):
        lines += _new_remarks(steps, at)
        source, options = step.source, dict(step.options)
        if source.design is not None and not at:
            code = f"import irtstudio; {_expression(source)}.frame.to_csv({SIMULATED!r}, index=False)"
            lines.append("python -c " + shlex.quote(code.replace("'", '"')))  # a design holds none of a user's text
        for option, name in IN_FILES.items():
            if options.get(option):
                lines += _json_file(name, options[option])
                options[option] = name
        if step.start:
            lines += _json_file("start.json", step.start)
        options |= {"start": "start.json" if step.start else f"step-{at}.json"} if step.start or at else {}
        options |= {"json": f"step-{at + 1}.json"} if step is not steps[-1] else {}
        if step is steps[-1] and (method := _error_method(fit, se)):
            options |= {"se": True} if method == "observed" else {"se_method": method}
        lines.append(_command(source, options))
    for function, options in group_tests_of(fit, steps[-1]).items():
        in_files = {option: name for option, name in IN_FILES.items() if options.get(option)}
        lines.append(_command(steps[-1].source, options | in_files | {TEST_FLAGS[function]: True}))
    if _rotated_afresh(fit):
        lines.append(
            "# This may keep the rotation saved with the items. The Python script goes on to rotate them anew."
        )
    return "\n".join(lines) + "\n"
