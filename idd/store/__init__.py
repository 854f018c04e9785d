"""Result folders: what they hold, and how runs resume and merge from them."""
