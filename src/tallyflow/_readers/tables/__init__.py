"""Tables with a row for each meter, candidate meter or correlation. Start at `data`."""
