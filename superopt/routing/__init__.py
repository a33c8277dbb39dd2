"""Placing and routing a program on a device, and spelling it in the device's gates. Nothing here is trusted."""
