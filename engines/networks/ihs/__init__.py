"""The implicit hitting set approach for weighted CSPs (Petrova, Larrosa and Rollón, 2024)."""
