"""Files and folders, from bytes to sheets of text."""
