"""What the user states about the physics, and each law in the form that the numerics use.

``arrivals`` holds the public arrival laws; ``law_of`` turns one into a ``Law``, which gives λ, Λ
and the inverse of Λ.
"""

from nhppgp._laws.ageing import Ageing
from nhppgp._laws.arrivals import Arrivals, Intensity, LogLinear, Piecewise, PowerLaw, law_of
from nhppgp._laws.gauge import Gauge, chance_missed, cut_of, log_reading
from nhppgp._laws.intensities import Constant, Exponential, Law, Power, Steps
from nhppgp._laws.levels import LevelScale
from nhppgp._laws.scatter import Scatter
from nhppgp._laws.supplied import Supplied
from nhppgp._laws.vectorised import Vectorised

__all__ = [
    "Ageing",
    "Arrivals",
    "Constant",
    "Exponential",
    "Gauge",
    "Intensity",
    "Law",
    "LevelScale",
    "LogLinear",
    "Piecewise",
    "Power",
    "PowerLaw",
    "Scatter",
    "Steps",
    "Supplied",
    "Vectorised",
    "chance_missed",
    "cut_of",
    "law_of",
    "log_reading",
]
