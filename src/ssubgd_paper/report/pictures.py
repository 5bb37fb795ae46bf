"""The report's figures: the exhibits with the published values drawn in, as small images."""

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ssubgd_paper.exhibits.simulation_figures import simulation_figures, with_reference
from ssubgd_paper.exhibits.wage_figures import wage_figures
from ssubgd_paper.report.paper import Paper
from ssubgd_paper.report.run import Run, Study

_DPI, _COLOURS = 130, 48


@dataclass(frozen=True)
class Picture:
    title: str
    png: str


def picture(figure: Figure) -> Picture:
    """A palette cuts a chart to a quarter of its size, which keeps the report under 1 MB."""
    figure.set_dpi(_DPI)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    file = io.BytesIO()
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, "png")
    return Picture(figure.texts[0].get_text(), base64.b64encode(file.getvalue()).decode())


def wage_pictures(study: Study, paper: Paper, numbers: Iterable[int]) -> dict[int, Picture]:
    shares_years = any(map(paper.study.same_years, study.wages.distinct_samples()))
    published = paper.study if shares_years else None
    figures = wage_figures(study.wages, study.sensitivity, published, numbers := list(numbers))
    return dict(zip(numbers, map(picture, figures), strict=True))


def simulation_pictures(run: Run, paper: Paper, reference: Sequence[Path]) -> dict[int, Picture]:
    if run.simulation is None:
        return {}
    figures = simulation_figures(with_reference(run.simulation, reference), paper.simulation)
    return dict(enumerate(map(picture, figures), 1))
