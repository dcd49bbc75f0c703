"""An instrument's file -> Record.

`reading` takes a `file` through these stages:

    formats     the file -> tables of text under headings (`layout` finds them in free text)
    choice      which columns hold the time and the signal, by what their `headings` say
    curves      those `columns` of `cells` -> numbers, in the file's own units
    conversion  the chosen curve -> a `record` in SI, with the `switches` of its charging

A fault of the file is raised as `Unreadable`, and gets the file's name on its way out.
"""
