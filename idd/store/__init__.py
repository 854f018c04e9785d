"""Result folders: what they hold, and how runs resume, merge and replay from them."""
