from ._html import write_report as write_report
from .analysis import write_analysis as write_analysis
