"""What is said of a finished run: the JSON, the HTML page, and the phrases that the terminal shares."""
