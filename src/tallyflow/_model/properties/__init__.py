"""Physical properties, in MPa, degC, kJ/kg, kJ/kg/K and m3/kg throughout.

Start at `Fluid` in fluid.py. A library plugs in as a `Substance` of pure.py, as if97.py and coolprop.py do.
"""

from tallyflow._model.properties.fluid import PHASES, SATURATED, Fluid, State, applied
from tallyflow._model.properties.if97 import Water
from tallyflow._model.properties.pure import Isentropic, SaturationPressure, Substance
