"""What tests share: generators of tasks, the oracles that results are held against, and folders."""
