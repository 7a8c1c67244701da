"""What the methods of one family share. A new method is usually a subclass of one of these."""
