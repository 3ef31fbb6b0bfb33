from . import ifb as ifb
from .continuation import Branch as Branch
from .continuation import Fold as Fold
from .continuation import follow_branch as follow_branch
