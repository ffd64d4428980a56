"""Genotypes and the other inputs as they are held, whether they were read or simulated."""
