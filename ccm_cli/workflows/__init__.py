"""Each command's job as a plain function: no printing and no exits."""
