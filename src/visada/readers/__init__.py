"""Files as planners have them, turned into frozen values or refused with a reason."""
