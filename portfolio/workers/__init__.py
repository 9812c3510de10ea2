"""Worker processes: how they start on this machine or a cluster, what they run, and how we talk to them."""
