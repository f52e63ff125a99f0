"""What all figures share: panels, style, fonts, lettering and alt text."""
