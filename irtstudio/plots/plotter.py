"""What every `.plot` in the public interface has in common."""

from collections.abc import Callable
from functools import wraps
from inspect import getdoc, signature
from typing import Any, ParamSpec

from irtstudio.errors import InputError
from irtstudio.plots.backends import MAKING, prepare_for_user
from irtstudio.runs.blas import single_threaded_blas

Arguments = ParamSpec("Arguments")


def for_user(make: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    """The plot is styled for both back ends, and shows in a notebook with no set-up."""

    @wraps(make)
    def made(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        with MAKING, single_threaded_blas():
            prepare_for_user()
            return make(*arguments, **keywords)

    return made


class Plotter:
    """Its public methods are the plots. On its own, it lists them."""

    def _names(self) -> list[str]:
        return [name for name in vars(type(self)) if not name.startswith("_")]

    def __call__(self, *_: Any, **__: Any) -> Any:
        names = self._names()
        raise InputError(f"Name the plot, as in .plot.{names[0]}(). There are {', '.join(names)}.")

    def __repr__(self) -> str:
        def described(name: str) -> str:
            method = getattr(self, name)
            summary = (getdoc(method) or "").partition("\n")[0]
            return f".{name}({', '.join(signature(method).parameters)})\n    {summary}"

        return "\n".join(map(described, self._names()))
