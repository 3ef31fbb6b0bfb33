from ._pages import write_analysis as write_analysis
from ._pages import write_report as write_report
