"""Life companies: formulas over scenario variables, from results on some scenarios or from sensitivities."""
