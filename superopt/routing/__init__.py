"""Placing and routing a program on a device, and what it costs there. Nothing here is trusted."""
