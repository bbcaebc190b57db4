"""What every long-running command has: health, logs and starting over."""
