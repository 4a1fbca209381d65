"""Results for process integration: duties, the stream table and the pinch. Start at `tables`."""

from tallyflow._studies.pinch.pinch import check_approach
from tallyflow._studies.pinch.tables import HeatTables
from tallyflow._studies.pinch.warnings import crossing_warnings, direction_warnings, pressure_warnings
