"""Every stored format, with its version and migration: results, checkpoints and fields.

A `*_files` module turns one kind of result into files and back, through `formats`, and `store`
picks the module. `folder` guards the folder that they go into, and `atomic` writes each one whole.
"""
