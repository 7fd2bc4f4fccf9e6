"""Proportional and partially binary choice, the rules huff and partial: sites share a client by their attractions."""
