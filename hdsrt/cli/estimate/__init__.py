"""What ``hdsrt estimate`` prints and draws."""
