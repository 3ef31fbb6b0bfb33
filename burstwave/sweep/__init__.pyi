from ._plot import plot as plot
from ._run import run as run
from ._store import load as load
from ._table import to_csv as to_csv
