"""Draws in the peers' environment, which has Matplotlib."""

from pathlib import Path


def draw(delays: list[float], curves: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.2), layout='tight')
    axes = figure.subplots()
    for name, curve in curves.items():
        width = 3 if 'live_tracks' in name else 1
        axes.plot(delays, curve, marker='o', markersize=3, linewidth=width, label=name)
    axes.set(xlabel='Seconds that the detector takes', ylabel='HOTA, at every camera frame')
    axes.spines[['top', 'right']].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
