"""Keeping small counts out of what people pass on."""
