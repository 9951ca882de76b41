"""The line-rate XPIC trackers. Internal."""
