"""The four published Kalman filters on joint data, and the parts that they alone use."""
