from ._base import Parameters as Parameters
from ._base import described as described
from ._files import read_parameters as read_parameters
from .ifb import IFB as IFB
from .ifb import AlphaSynapse as AlphaSynapse
