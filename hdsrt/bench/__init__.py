"""``hdsrt bench``: its suites, and the trials, timers and live processes that they use."""
