"""Readers and writers of other programs' files, in folders by what they hold."""
