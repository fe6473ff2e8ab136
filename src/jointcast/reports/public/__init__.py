"""Tasks of public leaderboards, and our models' places on them."""
