"""Fitting the unknowns of cases to what was measured on them, by least squares.

`procedure` has `fit`, which goes through the other modules in this order:

    unknowns       each unknown is a coordinate x, and each case a model that depends on x
    records        the rows of a record that are fitted, in bins if they are many
    noise          how large and how correlated a record's noise is
    experiments    a model beside its record or its lags, which gives residuals
    least_squares  chi-squared, its derivatives, and the descent to a local minimum
    search         the global minimum, from many starts
    profiles       the 95 % intervals, by profile likelihood
    diagnostics    signs that the model is wrong, and what the data leave open
    result         the `Fit`, whose values are shown in `units`
"""
