from .front import FrontSpeed as FrontSpeed
from .front import first_spike_times as first_spike_times
from .front import front_speed as front_speed
