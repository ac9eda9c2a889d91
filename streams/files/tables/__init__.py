"""Second: a grid gets its header, its columns' meanings and its rows' times."""
