"""Draw exercise.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from greedyq import plot, pricing

figure = Figure(figsize=(10, 4), layout="constrained")
left, right = figure.subplots(1, 2)
put = pricing.american(pricing.Put(40), pricing.BlackScholes(36, 0.2, 0.06), 1)
plot.exercise(put, left, limits=(28, 44)).set_title("American put, strike 40")
model = pricing.BlackScholes([100, 100], 0.2, rate=0.05, dividend=0.1)
best = pricing.bermudan(lambda s: np.maximum(s.max(axis=1) - 100, 0), model, np.arange(1, 10) / 3)
plot.exercise(best, right, t=2).set_title("Bermudan call on the best of two, at t = 2")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
