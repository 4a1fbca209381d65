"""The posterior probability of competing explanations, behind the strategy `auto`."""
