"""The compiled loops. The statistics that call them are in the later packages.

Most kernels work on a bundle: 64 shuffles, or 64 events, that are computed side by side. Each has
one lane of a vector (`lanes.py`), and one column of a table whose last axis is LANES.

Shapes are given in the manual's symbols: n samples, m markers, c columns of a marker and q
covariates. The trait is y, a marker is g, and S is the sum of g_i y_i. Samples are sorted by
stratum, and `bounds` says that stratum s runs from bounds[s] up to bounds[s + 1].
"""
