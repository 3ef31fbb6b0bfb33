"""What all figures share: the Okabe-Ito colours, which survive colour blindness, and a canvas."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#666666"


def new_axes() -> "Axes":
    """Axes on a new pyplot figure, for a caller who passed none."""
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot()


def off_screen(
    draw: Callable[[Any], object],
    shape: tuple[int, int] = (1, 1),
    inches: tuple[float, float] | None = None,
) -> "Figure":
    """A figure that needs no screen. `draw` gets its axes, or an array of them."""
    from matplotlib.figure import Figure

    figure = Figure(inches, layout="constrained")
    draw(figure.subplots(*shape))
    return figure


def image(figure: "Figure", file_format: str, dpi: int) -> bytes:
    """The content of an image file."""
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=dpi)
    return content.getvalue()
