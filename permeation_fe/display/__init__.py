"""Tables, sentences, plots and the report, for every kind of result.

A module of `kinds` describes its result in the plain data of `description` and `charts`. The
renderers know no result: `text` serves terminals and notebooks, `figures` matplotlib, and `report`
the page. `saving` puts it all into a folder.
"""
