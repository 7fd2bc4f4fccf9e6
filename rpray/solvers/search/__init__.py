"""What all leader searches share: the best placement, the clock, the stop rule and the final proof."""
