"""Redraw the manual's pictures from the examples: python docs/make_pictures.py."""

from pathlib import Path

import matplotlib
from make_diagrams import DIAGRAMS

PICTURES = Path(__file__).with_name("pictures")
# Text stays text, which keeps the files small, and a diagram that is the same gives the same bytes.
SVG = {"svg.fonttype": "none", "svg.hashsalt": "manual"}


def draw_diagrams():
    with matplotlib.rc_context(SVG):
        for name, diagram in DIAGRAMS.items():
            diagram().savefig(PICTURES / f"{name}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    draw_diagrams()
