"""The published Kalman filter for an arm with a wrist sensor."""
