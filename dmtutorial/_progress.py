"""A progress bar for long runs, which stays away from short ones."""

from tqdm import tqdm


def progress(total: int, label: str, delay: float = 5.0) -> tqdm:
    """A bar on standard error that appears after `delay` seconds. Use it in a `with` block."""
    return tqdm(total=total, desc=label, delay=delay, leave=False)
