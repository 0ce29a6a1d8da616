"""From a spectrum to a number of factors: one module a paper, one registry."""
