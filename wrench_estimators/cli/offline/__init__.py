"""Running estimators over recordings, for the offline commands."""
