"""Univariate distributions as increasing maps from a standard normal, called curves here.

SciPy's quantile functions are often slow, missing or wrong far out, and its densities seldom are.
So a curve is a closed formula, or else a table made from the density or mass function.

    source -> choice -+-> formulas
                      +-> layout -> panels -> table     continuous
                      +-> steps                         discrete
                      +-> quantiles                     when there is no usable density

`reading` turns SciPy's objects into sources, and `marginals` puts curves side by side.
"""
