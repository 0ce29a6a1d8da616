# The dependency list lives in pyproject.toml and its pins in constraints.txt.
name: nfcode
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
