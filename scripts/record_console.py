"""Make the README's animation: `scripts/in-ros --dev python scripts/record_console.py`.

It watches a real run in headless Chromium, and presses stop and resume. The run is stepped from one
picture to the next, so that a slow computer misses none. They are played at 2.5 times real time.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

ANIMATION = Path(__file__).resolve().parents[1] / "docs" / "images" / "console.gif"
RUN = "sim --watch --config default --set protocol.assurance=fail_safe --rate 700 --vehicles 60"
TICKS_A_SECOND = 20
TICKS_A_PICTURE = 5
FIRST_TICK, LAST_TICK = 400, 820
PRESSES = {550: "stop", 640: "resume"}
# The animation plays, so the page should not speak of the pause in which each picture is taken.
HIDE_THE_PAUSE = """
const read = Response.prototype.json;
Response.prototype.json = async function () {
  const body = await read.call(this);
  if (body.playback) body.playback.paused = false;
  if (body.message) body.message = body.message.replace(" (once the run goes on)", "");
  return body;
};"""


def take_pictures(page: Page, address: str) -> list[Image.Image]:
    root, token = address.split("#token=")

    def order(name: str) -> None:
        page.request.post(f"{root}api/{name}", headers={"Authorization": f"Bearer {token}"})

    order("pause")
    page.add_init_script(HIDE_THE_PAUSE)
    page.goto(address)
    pictures = []
    paused_at = round(page.request.get(f"{root}api/frame").json()["time"] * TICKS_A_SECOND)
    for tick in range(paused_at + 1, LAST_TICK):
        order("step")
        if tick % TICKS_A_PICTURE:
            continue
        page.wait_for_selector(f"#detail:has-text('at {tick / TICKS_A_SECOND:.2f} s')")
        if tick >= FIRST_TICK:
            pictures.append(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
        if tick in PRESSES:
            page.click(f"[data-order={PRESSES[tick]}]")
            page.wait_for_selector("#reply:not([hidden])")
    return pictures


def save(pictures: list[Image.Image]) -> None:
    """With one palette for all, a picture need hold only what has changed."""
    samples, (width, height) = pictures[::10], pictures[0].size
    sheet = Image.new("RGB", (width, height * len(samples)))
    for row, picture in enumerate(samples):
        sheet.paste(picture, (0, row * height))
    palette = sheet.quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (item.quantize(palette=palette, dither=Image.Dither.NONE) for item in pictures)
    first.save(ANIMATION, save_all=True, append_images=rest, duration=100, loop=0)


def main() -> None:
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-lcd-text", "--disable-background-networking"],
        )
        page = browser.new_page(viewport={"width": 1280, "height": 680})
        command = [sys.executable, "-m", "hrcs_sim", *RUN.split(), "--no-bag", f"--out={folder}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            try:
                printed = next(line for line in run.stdout if "#token=" in line)
                pictures = take_pictures(page, printed.split()[-1])
            finally:
                run.terminate()
    save(pictures)
    print(f"{ANIMATION}: {ANIMATION.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
