"""What the estimators of `_sklearn` are made with. No pickle names anything here."""
