"""The trees of each kind of model. None of them knows a contract."""
