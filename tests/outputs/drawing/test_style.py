import re

import pandas as pd
from PIL import Image

from hivcal.outputs.drawing.style import Drawn, house_style, new_figure
from hivcal.outputs.pages.page import Page
from tests.legibility import faults
from tests.outputs.examples import MARKS


def test_the_measure_finds_each_fault():
    with house_style():
        figure = new_figure(11)
        for x, size in ((0.5, 8), (0.51, 8), (0.99, 5)):
            figure.text(x, 0.5, "A label", size=size)
        assert [x.split()[-1] for x in faults(figure)] == ["label'", "off", "small", "tall"]


def test_a_saved_figure_has_its_fonts_its_words_and_on_request_a_tiff(tmp_path):
    page = Page(tmp_path / "page.html", "figures", "tables", MARKS[1:], tiff=True)
    with house_style("single"):
        figure = new_figure(1.5)
        # The second word is not in the small font.
        figure.add_subplot().set(xlabel="Rate, α, Київ", ylabel="Cases")
        shown = page.figure("x", "A caption.", Drawn(figure, pd.DataFrame({"x": [1]})))
    assert shown["alt"] == "SIMULATED DATA. Chart. Cases against Rate, α, Київ"
    words = (tmp_path / "figures/x.txt").read_text(encoding="utf-8")
    assert words == f"Caption: SIMULATED DATA. A caption.\n\nAlt text: {shown['alt']}\n"
    pdf = (tmp_path / "figures/x.pdf").read_bytes()
    assert pdf.count(b"/FontFile2") == pdf.count(b"/Type /FontDescriptor") >= 3
    assert b"/Type3" not in pdf
    svg = (tmp_path / "figures/x.svg").read_text(encoding="utf-8")
    assert "<text" not in svg
    assert set(re.findall('href="#(.*?)"', svg)) <= set(re.findall('id="(.*?)"', svg))
    with Image.open(tmp_path / "figures/x.tiff") as image:
        assert (image.mode, image.width, image.info["dpi"]) == ("RGB", 2100, (600, 600))
