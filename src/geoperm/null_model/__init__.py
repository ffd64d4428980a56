"""The model without a marker: samples, strata and covariates."""
