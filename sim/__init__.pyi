from ._doctor import Diagnosis as Diagnosis
from ._doctor import doctor as doctor
from ._install import install as install
from .ifb import ifb_parameters as ifb_parameters
from .ifb import ifb_weight as ifb_weight
from .network import Network as Network
