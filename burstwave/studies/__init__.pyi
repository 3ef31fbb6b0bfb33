# The registry: each Study named here is known to the command line and the report.
from ._checks import Check as Check
from ._checks import PaperComparison as PaperComparison
from ._checks import Tolerance as Tolerance
from ._checks import Verdict as Verdict
from ._registry import find as find
from ._registry import names as names
from ._study import Study as Study
from ._validation import Plot as Plot
from ._validation import Validation as Validation
from .smooth_wave import SmoothWave as SmoothWave
