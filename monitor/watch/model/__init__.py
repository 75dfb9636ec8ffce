"""Where each point is expected, and how surely: one Kalman filter for each point and axis."""
