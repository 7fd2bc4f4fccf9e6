"""Looks at Ray's answers without waiting for them."""

import ray


def ready_now(references: list[ray.ObjectRef]) -> list[ray.ObjectRef]:
    if not references:
        return []
    ready, _ = ray.wait(references, num_returns=len(references), timeout=0)
    return ready
