"""What both profiles score with: arrays, regimes, exact ranks and the form of their results."""
