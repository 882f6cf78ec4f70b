"""What the item and linear algorithms need in order to fit several groups."""
