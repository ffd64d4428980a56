"""One reader for each format. Those of genotype files return a `GenotypeFile`."""
