"""A Record -> the standard evaluation, which needs no case file.

`analyse` hands a pressure to `rig`, desorption to `spectra`, and a current or a flux to
`transients`. That takes it, as a `series`, through these stages to a `result`:

    preparation  takes out spikes and the passivation current, and finds the rough `steps`
    stages       gives each step its start, where that is known, and its part of the record
    evaluation   measures each transient's levels, times and shape, beside a `fick_curve`
    doubts       gives a range to each start that is in doubt, and words the warnings
"""
