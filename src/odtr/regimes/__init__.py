"""Regimes as the estimators see them: what each would give each patient."""
