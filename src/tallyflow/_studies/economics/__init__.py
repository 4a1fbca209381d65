"""What meters are worth: software accuracy, expected financial loss and the choice of further meters."""
