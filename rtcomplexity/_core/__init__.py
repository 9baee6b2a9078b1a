"""What every layer shares: errors, limits, channel names, time and text."""
