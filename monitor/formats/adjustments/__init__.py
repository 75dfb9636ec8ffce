"""Results of network adjustments, with their covariance matrices."""
