"""Work made of many solves: branches, neutral curves, censuses and maps."""
