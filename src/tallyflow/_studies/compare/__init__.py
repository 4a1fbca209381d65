"""Monte Carlo studies: how well the strategies do on a given plant."""
