"""A `Fit` -> the further tests that would narrow most what it leaves open.

`procedure` has `plan`, which goes through the other modules in this order:

    knowledge   what the fit has shown, and some materials that would all have given its data
    candidates  tests that differ from one that was done, each long enough by its `timing`
    forecast    what each would record of each of those materials, and the intervals after it
    result      the ranking, with the best test as a case
"""
