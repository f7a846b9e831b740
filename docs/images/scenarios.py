"""Copy the pictures of docs/scenarios.md from the notebook that draws them."""

import base64
import json
from pathlib import Path

here = Path(__file__).parent
cells = json.loads((here.parents[1] / "notebooks/6_scenarios.ipynb").read_bytes())["cells"]
outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
pictures = ["".join(output["image/png"]) for output in outputs if "image/png" in output]
for name, picture in zip(("errors", "days"), pictures, strict=True):
    (here / f"scenarios_{name}.png").write_bytes(base64.b64decode(picture))
