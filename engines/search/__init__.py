"""What the engines share. No module here knows an engine, and no family of engines imports another."""
