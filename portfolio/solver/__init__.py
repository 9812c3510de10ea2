"""Solving one model: quick tries, preparation and a race; and the answer that a call keeps of it."""
