"""Figures fit a journal, and follow the user's style."""

import re
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.image import imread

from enterprise_npmv import plots

from .test_plots import CHI2


@pytest.fixture(scope="module")
def panels(small, stat, chain):
    pairs = stat.pairs(small.params)
    hypotheses = stat.hypotheses(small.params)
    curves = [hypotheses.roc(name, np.geomspace(1e-8, 0.99, 20)) for name in ("dfcc", "npmv", "np")]
    runs = stat.detect_marginalized(chain.raw, N=20, seed=0, statistic=["dfcc", "npmv"])
    return [
        partial(plots.plot_null, hypotheses, "npmv", 2.0, stat.empirical_null(small.params, N=20, seed=0)),
        partial(plots.plot_binned, pairs.binned(3)),
        partial(plots.plot_legendre, pairs.fit(["legendre_0", "legendre_1"])),
        partial(plots.plot_spectrum, stat.spectrum(small.params)),
        partial(plots.plot_correlations, pairs.xi, pairs.rho, pairs.sig),
        partial(plots.plot_marginalized_values, runs),
        partial(plots.plot_marginalized_p_values, runs),
        partial(plots.plot_roc, curves),
        partial(plots.plot_roc, curves, log=False),
        partial(plots.plot_roc_ratio, curves),
    ]


def test_every_legend_is_legible_inside_its_panel_and_above_the_data(panels):
    for pair in zip(panels[::2], panels[1::2], strict=True):
        figure = plots.new_figure(2)
        for draw, ax in zip(pair, figure.axes, strict=True):
            draw(ax)
        figure.draw_without_rendering()
        for ax in figure.axes:
            box = ax.get_legend().get_window_extent()
            highest = ax.transData.transform(ax.dataLim.max)[1]
            assert ax.bbox.x0 < box.x0 and box.x1 < ax.bbox.x1 and highest < box.y0, ax.get_xlabel()
            assert ax.get_legend().get_texts()[0].get_fontsize() >= 7


@pytest.mark.parametrize(
    ("count", "options", "points", "letters"),
    [(1, {}, 244.8, [""]), (1, {"columns": 2}, 504, [""]), (3, {}, 504, ["(a)", "(b)", "(c)"])],
)
def test_a_figure_has_a_journals_width_letters_and_truetype(tmp_path, count, options, points, letters):
    figure = plots.new_figure(count, **options)
    figure.savefig(tmp_path / "figure.pdf")
    content = (tmp_path / "figure.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", content)[1]) == points
    assert b"/FontFile2" in content and b"/Type3" not in content and matplotlib.rcParams["pdf.fonttype"] == 3
    assert [ax.get_title("left") for ax in figure.axes] == letters


def test_a_book_of_pages_keeps_the_font_type_that_it_will_embed(tmp_path):
    figure = plots.new_figure()
    seen = set()
    figure.canvas.mpl_connect("draw_event", lambda _: seen.add(matplotlib.rcParams["pdf.fonttype"]))
    with PdfPages(tmp_path / "book.pdf") as book:
        book.savefig(figure)
    assert seen == {3}


@pytest.mark.parametrize(
    ("style", "pixels", "points", "ink"),
    [
        ({}, 1020, 10 / 1.2, "black"),
        ({"figure.figsize": (5, 4), "savefig.dpi": 50, "legend.fontsize": 9, "text.color": "white"}, 250, 9, "white"),
    ],
)
def test_a_plot_without_axes_fills_a_column_unless_the_style_says_otherwise(tmp_path, style, pixels, points, ink):
    with matplotlib.rc_context(style):
        ax = plots.plot_roc(CHI2.roc("np"))
        ax.figure.savefig(tmp_path / "figure.png")
        observed = plots.plot_null(CHI2, "np", 1.0).lines[2]
    pyplot.close("all")
    assert imread(tmp_path / "figure.png").shape[1] == pixels and observed.get_color() == ink
    assert ax.get_legend().get_texts()[0].get_fontsize() == pytest.approx(points, abs=0.01)


def test_the_statistics_differ_without_colour(panels):
    ax = panels[5](plots.new_figure().axes[0])
    greys = [np.dot(patch.get_edgecolor()[:3], [0.299, 0.587, 0.114]) for patch in ax.patches]
    assert np.ptp(greys) > 0.25 and len({patch.get_linestyle() for patch in ax.patches}) == 2
