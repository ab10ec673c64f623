"""Holds what went on the air against what truly happened. It imports nothing from `gateway`."""
