"""The full runs that come with fdsim, for a notebook to show beside its own quick run."""

import io
import json

from PIL import Image

from .figure_files import BUNDLE, files_of

SHRINK = 2  # from the 300 dpi of the saved picture to the 150 dpi of a notebook's


def full_run(name: str) -> None:
    """Show the figure and the verdict that `make figures` last stored under this name."""
    from IPython import display

    _, picture, _, settings = files_of(BUNDLE, name)
    if not (picture.exists() and settings.exists()):
        print(f"No full run of {name} is stored. `make figures` makes one.")
        return
    record = json.loads(settings.read_text(encoding="utf-8"))
    kind = "QUICK" if record["quick"] else "FULL"
    drops = f"{record['fewest_drops']} to {record['drops']}" if "fewest_drops" in record else record["drops"]
    print(f"{kind} RUN, stored by `make figures`: {drops} drops a point")
    if changed := ", ".join(f"{name} = {value}" for name, value in record.get("changed", {}).items()):
        print(f"It was made with {changed}. The text that follows it is about the default run, and may not fit.")
    with Image.open(picture) as image:
        image.convert("RGB").reduce(SHRINK).save(png := io.BytesIO(), "png")
    display.display(display.Image(png.getvalue()))
    print(*record.get("summary", ["Its verdict is not stored. `make figures` stores it."]), sep="\n")
