"""The papers' experiments, their printed numbers and errata, and the scorecard."""
