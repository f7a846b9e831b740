"""Draw the picture in the README."""

from pathlib import Path

from matplotlib.figure import Figure

import greedyq as gq
from greedyq import plot

figure = Figure(figsize=(11, 3.4), layout="constrained")
left, middle, right = figure.subplots(1, 3)
normal = gq.sequence("norm", 30_000)
plot.weights(normal.grid(255), left).set_title("the first 255 normal points")
plot.errors(normal, middle, scaled=True).set_title("every prefix is near the optimum")
plane = gq.sequence("multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])", 300, rng=0)
plot.cells(plane, right).set_title("300 points in the plane")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
