"""The rules that split a client by pulls, partial and huff: their values, replies and cuts."""
