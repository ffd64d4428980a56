"""Interactions by plain least squares and plain shuffling, in code that shares nothing."""

import numpy as np
from chance import share
from oracles import shuffles
from scipy import linalg


def spaces(genotypes, context, model):
    """For each marker, orthonormal columns for its main effect, and then for its products."""
    found = []
    for g in genotypes:
        base = linalg.orth(np.column_stack([model, context]))
        main = linalg.orth((g - base @ (base.T @ g))[:, None])
        both, products = np.column_stack([base, main]), g[:, None] * context
        found.append((main[:, 0], linalg.orth(products - both @ (both.T @ products))))
    return map(np.array, zip(*found, strict=True))


def partial_squares(genotypes, context, model, traits):
    """Traits x markers: the share of the variance that a marker's products explain, given it."""
    base = linalg.orth(np.column_stack([model, context]))
    left = traits - traits @ base @ base.T
    main, products = spaces(genotypes, context, model)
    explained = np.square(np.einsum("ti,kij->tkj", left, products, optimize=True)).sum(axis=2)
    return explained / (np.square(left).sum(axis=1)[:, None] - np.square(left @ main.T))


def shuffled_pvalue(genotypes, context, model, trait, blocks, rng, count):
    """Freedman and Lane: fit the best additive marker, shuffle what is left within the blocks, add
    the fit back, and scan afresh."""
    fits = [np.column_stack([model, context, g]) for g in genotypes]
    fitted = [own @ np.linalg.lstsq(own, trait)[0] for own in fits]
    best = min(fitted, key=lambda own: np.sum((trait - own) ** 2))
    traits = np.vstack([trait, best + shuffles(trait - best, count, rng, blocks)])
    tops = partial_squares(genotypes, context, model, traits).max(axis=1)
    return share(tops[1:] >= tops[0] - 1e-12)
