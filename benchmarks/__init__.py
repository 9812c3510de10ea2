"""Peers, generators and measurements. They are not installed with the package."""
