"""Engines that see a formula as linear rows."""
