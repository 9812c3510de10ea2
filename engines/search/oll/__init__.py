"""Core-guided search in the manner of OLL (Andres, Kaufmann, Matheis and Schaub, 2012)."""
