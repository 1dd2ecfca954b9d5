"""What the papers' files share: protocols, verdicts, standings and the page."""
