"""Draws in the peers' environment, which has Matplotlib."""

from pathlib import Path


def draw(dropped: list[int], curves: dict[str, list[float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4), layout='tight')
    axes = figure.subplots()
    for name, curve in curves.items():
        ours = name == 'adaptive'
        label = f'mot_ros {name}' if ours else name
        axes.plot(dropped, curve, marker='o', markersize=3, linewidth=3 if ours else 1, label=label)
    axes.set(xlabel='Frames dropped at random from mot17-val (%)', ylabel='HOTA')
    axes.spines[['top', 'right']].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
