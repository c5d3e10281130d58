"""What the calls return, with their tables and plots."""
