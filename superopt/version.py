"""The version of superopt."""

__version__ = "0.2.0"
