"""The regression of the factors on background columns: Γ, Σ, subgroup estimates and plausible values."""

from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.views.groups.choice import Conflict
from irtstudio.ui.views.groups.regression_tables import coefficients_markup, covariance_markup
from irtstudio.ui.views.model.covariates import CovariateSection
from irtstudio.ui.views.people.groups import GroupSection
from irtstudio.ui.widgets.download import named_after, page_downloader
from irtstudio.ui.widgets.error_choice import ErrorChoice
from irtstudio.ui.widgets.flags import without_flags
from irtstudio.ui.widgets.forms import SMALL, Select, reoffer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.score_choice import ScoreChoice
from irtstudio.ui.widgets.text import Text, html

if TYPE_CHECKING:
    from irtstudio.analysis.regression import RegressionResults
    from irtstudio.runs.fit import Fit

MANY_PEOPLE = 50_000  # from here on each set of plausible values takes a noticeable time
ASSUMPTION = (
    "A latent regression assumes invariance: that every item works alike for everyone. Where items are biased, so are "
    "its coefficients and group means. The other two parts of this tab test that."
)
POOLING = (
    "Group estimates are pooled over plausible values; each difference is from the first group. "
    "Plausible values are for studying groups, never for scoring a person."
)


def _with_errors(fit: "Fit", method: str) -> "RegressionResults":
    results = fit.regression(method)
    results.coefficients_se  # noqa: B018  worked out here, off the page's loop
    return results


def _about_the_groups(fit: "Fit") -> list[str]:
    """Their errors come with their plausible values, and are shown whatever the switch says."""
    from irtstudio.analysis.regression_errors import INDEPENDENT

    design = fit.estimate.problem.data.design
    clustered = design is not None and design.cluster_of_row is not None
    return ["Until the switch is on, only the groups have standard errors.", *[INDEPENDENT] * (not clustered)]


class RegressionSection(View):
    title, needs_fit = "Latent regression", False
    follows = ("fit", "job", "setup", "obstacle")

    def build(self) -> Any:
        self._shown: Fit | None = None
        self._changing = False
        self._estimates: RegressionResults | None = None  # without errors, which the groups do not wait for
        self._notes, self._picker = Text(kind="info"), CovariateSection(self.store)
        self.errors = ErrorChoice(self.store, _with_errors, self._draw)
        self.scores = ScoreChoice(self.store, **SMALL)
        self._run = pmui.Button(label="Fit the regression", on_click=lambda _: self.store.run(), **SMALL)
        self._conflict = Conflict(self.store, "groups", group=None, reference=None)
        self._offer = column(self._picker, self._conflict.pane, self._run)
        self._gamma, self._sigma = (html(sizing_mode=None, styles={"max-width": "100%"}) for _ in range(2))
        self.factor = Select(label="Factor", options={"F1": 0}, value=0, width=150, **SMALL)
        self.count = Select(label="Plausible values", options=[5, 10, 20, 50], value=20, width=130, **SMALL)
        self.count.param.watch(self._pool, "value")
        download = pmui.Button(label="Download plausible values", variant="outlined", on_click=self._download, **SMALL)
        self._downloader, self._download_job = page_downloader(self.store), Job()
        self.groups = GroupSection(self.store, self.factor, self.factor, self.count)
        change = pmui.Button(label="Change the covariates", variant="text", on_click=self._reopen, **SMALL)
        tables = pn.Row(self._gamma, self._sigma, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        regression = controls(*self.errors.widgets, change), self.errors.job, tables
        values = Text(POOLING, "muted"), controls(download, *self.scores.widgets), self.scores.note, self._download_job
        self._results = column(*regression, self.groups, self._notes, *values)
        return column(Text(ASSUMPTION, "muted"), self._offer, self._results)

    def refresh(self) -> None:
        store = self.store
        fit = store.fit if store.fit and store.fit.estimate.problem.has_regression else None
        self._changing &= fit is self._shown
        self._offer.visible = fit is None or self._changing
        self._picker.in_sight = self._offer.visible
        if self._offer.visible:
            self._picker.show()
            self._conflict.refresh()
            self._run.visible = bool(self._picker.offered) and store.family != "linear"
            self._run.disabled = store.family != "regression" or bool(store.obstacle or store.job)
        if fit is None or fit is not self._shown:
            self._shown, self._results.visible = fit, False
            self._download_job.cancel()
            if fit is not None:
                self._take(fit)

    def _reopen(self, _: Any) -> None:
        self._changing = not self._changing
        self.refresh()

    def _draw(self, fit: "Fit", with_errors: "RegressionResults | None") -> None:
        results = with_errors or self._estimates
        assert results is not None
        self._gamma.object, self._sigma.object = coefficients_markup(results), covariance_markup(results)
        notes = results.notes if with_errors else (*results.notes, *_about_the_groups(fit))
        self._notes.set(without_flags(" ".join(notes)))

    def _take(self, fit: "Fit") -> None:
        from irtstudio.export.sheets import regression_without_errors

        names, self._estimates = fit.rotated.names, regression_without_errors(fit)
        self.errors.take(fit)
        self.scores.take(fit)
        self.groups.found, self._results.visible = None, True
        if fit.estimate.problem.data.rows > MANY_PEOPLE:
            self.count.value = 5
        reoffer(self.factor, {name: k for k, name in enumerate(names)}, visible=len(names) > 1)
        self._pool()

    def _pool(self, *_: Any) -> None:
        if self._shown is not None and self._estimates is not None:
            self.groups.set(self._shown, partial(self._estimates.subgroups, count=self.count.value))

    def _download(self, _: Any) -> None:
        from irtstudio.export.tables import scores_bytes

        fit, count = self._shown, self.count.value
        assert fit is not None
        name = named_after(fit.setup.table, "-scores-plausible.csv")
        carried = self.store.scores_numbered, self.store.scores_with_background
        self._downloader.make(self._download_job, name, partial(scores_bytes, fit, "plausible", count, *carried))
