"""Pictures and pages."""

from derham.report._pages import write_report
from derham.report._pictures import plot, plot_field, plot_function, save_figure

__all__ = ["plot", "plot_field", "plot_function", "save_figure", "write_report"]
