"""The default on choices, tours and shares, and on a tuning task beside Optuna."""
