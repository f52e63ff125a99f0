"""The host epidemic, and the channels that bring kits to it."""
