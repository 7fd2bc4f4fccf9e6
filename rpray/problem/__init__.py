"""The problem itself: instances, ranks, market shares and generators."""
