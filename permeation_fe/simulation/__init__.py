"""From a case to its result: `simulate`, and the ways in that sweeps and fits share."""
