"""From the settings to one feed's shape and policy, with the stock defaults."""
