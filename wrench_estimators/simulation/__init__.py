"""A MuJoCo arm: a witness that shares no dynamics with the estimators."""
