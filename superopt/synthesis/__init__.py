"""A region built anew from what it does."""
