"""Between soft rows and helper columns: fold the one into the other, and expand them again."""
