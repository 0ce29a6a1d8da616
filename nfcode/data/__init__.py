"""From files to panels: checks, transformations and the bundled data sets."""
