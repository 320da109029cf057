"""Remake the README's picture: the decision and plots of the shop demo's report, side by side.

Needs `chromium` on the PATH.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops

PICTURE = Path(__file__).resolve().parent.parent / "nbs" / "_static" / "report.png"
MARGIN = 24
SIDE_BY_SIDE = """
body { max-width: none; padding: 24px; }
main { display: grid; grid-template-columns: 1fr 1fr; gap: 0 32px; }
main > * { display: none; }
#decision, #drivers { display: block; margin-top: 1.2rem; }
#drivers { padding-top: 0; border: 0; }
#drivers > p, #drivers .note { display: none; }
"""


def screenshot(folder):
    """Run the demo, and return a picture of its report."""
    program = Path(sys.executable).with_name("multicate")
    subprocess.run(
        [program, "demo", "shop", "--out", folder], check=True, stdout=subprocess.DEVNULL
    )
    page, shot = folder / "report.html", folder / "shot.png"
    html = page.read_text(encoding="utf-8")
    page.write_text(html.replace("</style>", f"{SIDE_BY_SIDE}</style>", 1), encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1400,1400"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--screenshot={shot}"]
    subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)
    return Image.open(shot).convert("RGB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        image = screenshot(Path(folder))
    bottom = ImageChops.invert(image).getbbox()[3] + MARGIN
    image = image.crop((0, 0, image.width, bottom))
    image.quantize(64, Image.Quantize.MAXCOVERAGE, kmeans=5, dither=Image.Dither.NONE).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size / 1000:.0f} kB).")
