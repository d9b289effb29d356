collect_ignore = ["play_release_1.py", "play_release_2.py"]  # each imports its release's internals
