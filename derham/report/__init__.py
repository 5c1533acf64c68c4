"""Pictures and pages."""

from derham.report._boxes import (
    ACROSS,
    CENTRE,
    Boxes,
    Rectangles,
    Sheet,
    layer,
    loop,
    periodic_directions,
    skin,
    slice_through,
)
from derham.report._fields import heart, plot_field, plot_function, proxies_at
from derham.report._generators import plot_generator
from derham.report._notebook import notebook_html
from derham.report._pages import write_pages, write_report
from derham.report._pictures import PICTURE_SUFFIXES, picture_format, plot, save_figure
from derham.report._projection import Projection
from derham.report._slices import (
    MOST_CUTS,
    added_boxes,
    apart,
    cuts_of,
    degree_runs,
    folded,
    grouped_boxes,
    pair_supports,
    site_box,
)
from derham.report._text import (
    describe,
    describe_collapsed,
    describe_level,
    describe_pair,
    describe_site,
    markdown_table,
    plain_table,
    printable,
    sure_digits,
)

__all__ = ["plot", "plot_field", "plot_function", "plot_generator", "save_figure", "write_report"]
