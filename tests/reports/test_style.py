"""What every figure shares, on a user's own axes. tests/page_check.py reads those of reports."""

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from yearclass.reports import style


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_legend_covers_no_panel_and_stays_in_the_figure(layout):
    figure = Figure((6, 8), layout=layout)
    panels = figure.subplots(2)
    ax = style.axes(panels[1], "Year", "SSB (t)")
    for i in range(9):
        ax.plot([0, 1], [i, -i], label=f"A rule with a long name, number {i}")
    style.legend(ax)
    height = ax.get_position().height
    style.legend(ax)  # as a second plot on the same axes does
    assert ax.get_position().height == pytest.approx(height)
    FigureCanvasAgg(figure).draw()
    box = ax.get_legend().get_window_extent()
    assert not any(box.overlaps(x.get_window_extent()) for x in (*panels, ax.xaxis.label))
    assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)


def test_an_axis_has_one_suffix():
    ax = style.axes(None, "", "")
    ax.set_ylim(0, 16_000)
    written = ax.yaxis.get_major_formatter().format_ticks([0, 5_000, 15_000])
    assert written == ["0", "5k", "15k"]


@pytest.mark.parametrize(("band", "said"), [(3, False), (1e15, True)])
def test_a_long_tail_does_not_flatten_the_median(band, said):
    ax = style.axes(None, "", "")
    ax.fill_between([0, 1], 0, band)
    style.fit_to_median(ax, 1, band)
    assert 3 <= ax.get_ylim()[1] <= 5 and bool(ax.get_title("right")) == said
