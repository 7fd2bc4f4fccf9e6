"""Binary choice, the rule nearest: the nearest site takes the whole client."""
