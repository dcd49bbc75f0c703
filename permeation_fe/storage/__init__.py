"""Every stored format, with its version and migration: results, checkpoints and fields."""
