"""A fit's plots as image files."""

from collections.abc import Iterator
from pathlib import Path

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.errors import InputError
from irtstudio.export.files import file_stem
from irtstudio.runs.files import write_result
from irtstudio.runs.fit import Fit, fit_of
from irtstudio.runs.places import Place

FORMATS = ("png", "svg", "pdf")


def plot_images(
    fit: Fit, format: str, statistics: bool = True, each_item: bool = False, sort: bool = True, salient: float = SALIENT
) -> Iterator[tuple[str, bytes]]:
    """Each plot's file name and content."""
    if format not in FORMATS:
        raise InputError(f"Plots cannot be written as {format!r}. Choose from {', '.join(FORMATS)}.")
    from irtstudio.export.figures import fit_figures
    from irtstudio.plots.backends import image_bytes, matplotlib_figure

    for figure in fit_figures(fit, statistics, each_item, sort, salient):
        yield f"{file_stem(figure.name)}.{format}", image_bytes(matplotlib_figure(figure.make), format)


def write_plots(fit: Fit, folder: Place, format: str = "png", statistics: bool = True, each_item: bool = False) -> None:
    """Write a fit's plots into a folder as "png", "svg" or "pdf".

    `statistics` adds the residual correlations, and `each_item` every item's category curves.
    """
    fit, folder = fit_of(fit), Path(folder).expanduser()
    for name, image in plot_images(fit, format, statistics, each_item):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The folder {folder} cannot be made ({error.strerror}). Choose another.") from None
        write_result(fit, folder / name, image)
