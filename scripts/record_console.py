"""Make the README's animation: `scripts/in-ros --dev python scripts/record_console.py`.

It watches a real run in headless Chromium, and presses stop and resume. The run is slowed, so that
a slow computer misses no picture, and the pictures are then played at twice real time.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

ANIMATION = Path(__file__).resolve().parents[1] / "docs" / "images" / "console.gif"
RUN = "sim --watch --config default --set protocol.assurance=fail_safe --rate 700 --vehicles 60"
START_S, END_S, PICTURE_S = 20.0, 42.0, 0.2  # in the run's time
PRESSES = [(28.0, "stop"), (32.5, "resume")]


def wait_until(page: Page, time_s: float) -> None:
    while True:
        found = re.search(r"Simulation at (-?[\d.]+) s", page.inner_text("#detail"))
        if found and float(found[1]) >= time_s:
            return
        page.wait_for_timeout(30)


def take_pictures(page: Page) -> list[Image.Image]:
    pictures, presses = [], list(PRESSES)
    wait_until(page, START_S - 1)
    page.select_option("#speed", "0.25")
    for number in range(round((END_S - START_S) / PICTURE_S)):
        time_s = START_S + number * PICTURE_S
        wait_until(page, time_s)
        if presses and time_s >= presses[0][0]:
            page.click(f"[data-order={presses.pop(0)[1]}]")
        pictures.append(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
    return pictures


def save(pictures: list[Image.Image]) -> None:
    """With one palette for all, a picture need hold only what has changed."""
    samples, (width, height) = pictures[::10], pictures[0].size
    sheet = Image.new("RGB", (width, height * len(samples)))
    for row, picture in enumerate(samples):
        sheet.paste(picture, (0, row * height))
    palette = sheet.quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (item.quantize(palette=palette, dither=Image.Dither.NONE) for item in pictures)
    first.save(ANIMATION, save_all=True, append_images=rest, duration=500 * PICTURE_S, loop=0)


def main() -> None:
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-lcd-text", "--disable-background-networking"],
        )
        page = browser.new_page(viewport={"width": 1200, "height": 680})
        command = [sys.executable, "-m", "hrcs_sim", *RUN.split(), "--no-bag", f"--out={folder}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            try:
                page.goto(next(line for line in run.stdout if "#token=" in line).split()[-1])
                pictures = take_pictures(page)
            finally:
                run.terminate()
    save(pictures)
    print(f"{ANIMATION}: {ANIMATION.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
