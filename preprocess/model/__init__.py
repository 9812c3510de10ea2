"""The one model: formulas, networks, instances, their units and limits, and errors."""
