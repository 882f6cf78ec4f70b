"""The run as it happens, and its loadings when it ends."""

from typing import Any

from irtstudio.ui.text import Text
from irtstudio.ui.view import View


class FitView(View):
    title, order, needs_fit = "Fit", 20, False

    def build(self) -> Any:
        return Text("Choose data and a model, then press Run.")


VIEW = FitView
