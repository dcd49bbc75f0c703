"""Published diffusivities and solubilities. `database` reads them, and `choosing` picks a pair."""
