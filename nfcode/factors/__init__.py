"""From a panel to its spectrum and principal components, with missing values."""
