"""One data set from end to end: names go to arrays, and the solution comes back as tables and words."""
