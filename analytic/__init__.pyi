from . import clusters as clusters
from . import delays as delays
from . import ifb as ifb
from . import isthmotectal as isthmotectal
from . import lgn as lgn
from .continuation import Branch as Branch
from .continuation import Fold as Fold
from .continuation import follow_branch as follow_branch
