"""Pictures and pages."""

from derham.report._fields import plot_field, plot_function
from derham.report._pages import write_pages, write_report
from derham.report._pictures import picture_format, plot, save_figure
from derham.report._text import describe, describe_collapsed, describe_pair, markdown_table, plain_table, printable

__all__ = ["plot", "plot_field", "plot_function", "save_figure", "write_report"]
