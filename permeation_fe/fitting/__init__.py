"""Fitting the unknowns of cases to what was measured on them, by least squares.

`procedure` has `fit`, which goes through the other modules in this order:

    trap_groups    a trap with a count, as so many traps
    unknowns       each unknown is a coordinate x, and each case a model that depends on x
    preparing      each model beside its measurement, by way of these:
      gauge          what the instrument reads of a solved case
      timeline       where a record lies in the stages
      records        the rows that are fitted, in bins if they are many
      noise, trend   how large and how correlated their noise is, and their slow faults
      stand_in       a plate in place of a specimen in 2D or 3D
      experiments    all of that together, which gives residuals
    least_squares  chi-squared, its derivatives, and the descent to a local minimum
    search         the global minimum, from many starts
    counting       how many traps the data call for
    needless       which named traps they do not
    real_shapes    from the stand-in's best fit to the specimen's
    weighting      a true chi-squared, after `assessing` what each residual is made of
    profiles       the 95 % intervals, by profile likelihood
    agreement      which record disagrees with the rest
    diagnostics    signs that the model is wrong, and what the data leave open
    gathering      the `result`

`watching` follows the progress, and keeps the best fit so far.
"""
