"""What every study does: keep its runs, be asked and told, be saved."""
