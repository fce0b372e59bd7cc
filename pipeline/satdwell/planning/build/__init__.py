"""From a scenario and its windows to the parts of a problem."""
