"""The live profile: TRACE-C's plan, with channels that keep depth and fits that renew."""
