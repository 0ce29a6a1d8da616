"""Tables, figures, the report and notebook runs. No estimator is defined here.

`summary`, `export` and `export_text` know nothing of the estimators, so any module may import them.
"""
