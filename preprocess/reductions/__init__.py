"""Instances to kernels, and solutions back."""
