"""The two figures of the comparison."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from hotgraph.detectors.arrays import Floats

Curves = dict[str, Floats]

_MARKERS = "os^vDx+"


def plot_accuracy(noise_levels: Sequence[int], methods: Curves, path: Path) -> None:
    """`methods` holds precision, recall and F in columns, with a row per noise level."""
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for column, (axes, title) in enumerate(
        zip(figure.subplots(1, 3), ("precision", "recall", "F"), strict=True)
    ):
        for (method, rows), marker in zip(methods.items(), _MARKERS, strict=True):
            axes.plot(noise_levels, rows[:, column], marker=marker, fillstyle="none", label=method)
        axes.set(title=title, xlabel="sensors flipped, %", xticks=noise_levels)
    _save(figure, path)


def plot_convergence(panels: dict[str, Curves], path: Path) -> None:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for (label, scores), marker in zip(curves.items(), _MARKERS, strict=True):
            axes.plot(
                range(1, len(scores) + 1),
                scores,
                marker=marker,
                markevery=[-1],
                fillstyle="none",
                label=label,
            )
        axes.set(title=title, xlabel="iteration", xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("best score so far")
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=85)
