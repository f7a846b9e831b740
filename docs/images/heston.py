"""Draw heston.png."""

from pathlib import Path

from matplotlib.figure import Figure

from greedyq import plot, pricing

figure = Figure(figsize=(10, 4), layout="constrained")
model = pricing.Heston(100, v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7, rate=0.05)
put = pricing.american(pricing.Put(100), model, maturity=0.5)
for ax, t in zip(figure.subplots(1, 2), [0.1, 0.45], strict=True):
    plot.exercise(put, ax, t=t, limits=[(55, 105), (0, 0.2)])
    ax.set_title(f"American put, strike 100, at t = {t} of 0.5")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
