"""Which leases a daemon should hold when another joins, fails or loses the broker.

A daemon that stops beating is expelled (state/leases.py), which frees its leases and raises the
others' shares. They take the free leases as decided here, close its connections to the broker
(mqtt/fencing.py), and load its models from their snapshots (pipeline/assigned_models.py).
"""

import math
from collections.abc import Collection

from firstprint.state.leases import INTAKE, ClusterView


def fair_share(cluster: ClusterView, member: str, configuration: str, model_count: int) -> int:
    """How many models a member may hold: none if it lacks the broker and another has it.

    Daemons with another configuration, as in a rolling change, are not counted on.
    """
    able = [each for each in cluster.members.values() if each.able]
    if able and not cluster.members[member].able:
        return 0
    alike = sum(each.configuration == configuration for each in able)
    return math.ceil(model_count / max(alike, 1))


def leases_to_take(
    models: list[str], share: int, *, assigned: Collection[str], taken: Collection[str]
) -> list[str]:
    """Free models, up to the share, and the intake if nobody has it."""
    if not share:
        return []
    room = share - len(assigned) + (INTAKE in assigned)
    wanted = [name for name in models if name not in taken][:room] if room > 0 else []
    return wanted if INTAKE in taken else [*wanted, INTAKE]
