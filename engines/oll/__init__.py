"""Core-guided search with OLL (Andres et al., 2012; Morgado, Dodaro and Marques-Silva, 2014)."""
