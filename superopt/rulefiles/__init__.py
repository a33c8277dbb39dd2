"""The user's own passes: their language, operations and stages."""
