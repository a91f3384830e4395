"""Real Sentinels and a real Redis Cluster on loopback, and the steps by which a slot moves."""

from contextlib import ExitStack, contextmanager

import redis

from tests.servers import Redis, free_port, until

QUICK_SYNC = ("--repl-diskless-sync-delay", 0)
_FLAGS = (
    *("--cluster-enabled", "yes"),
    *("--cluster-node-timeout", 1500),
    *("--cluster-replica-validity-factor", 0),
    *QUICK_SYNC,
)


def ask(node, *command):
    return node.client.execute_command("CLUSTER", *command)


@contextmanager
def cluster(primaries, replicas=0):
    """Yields the nodes, primaries first, and the URL. The slots are shared out evenly, in order."""
    buses, share = [free_port() for _ in range(primaries + replicas)], -(-16384 // primaries)
    with ExitStack() as stack:
        nodes = [stack.enter_context(Redis(*_FLAGS, "--cluster-port", bus)) for bus in buses]
        for index, node in enumerate(nodes[:primaries]):
            ask(node, "ADDSLOTSRANGE", index * share, min(index * share + share - 1, 16383))
        for index, node in enumerate(nodes):
            ask(node, "SET-CONFIG-EPOCH", index + 1)
        for node, bus in zip(nodes[1:], buses[1:], strict=True):
            ask(nodes[0], "MEET", "127.0.0.1", node.port, bus)
        for node, primary in zip(nodes[primaries:], nodes, strict=False):
            until(
                lambda node=node, primary=primary: ask(node, "REPLICATE", ask(primary, "MYID")),
                errors=[redis.ResponseError],
            )
        for node in nodes:
            until(lambda node=node: b"cluster_state:ok" in ask(node, "INFO"))
            until(lambda node=node: ask(node, "NODES").count(b"slave") == replicas)
        for node in nodes[primaries:]:
            node.await_replication(master_link_status="up")
        yield nodes, "redis+cluster://" + ",".join(f"127.0.0.1:{node.port}" for node in nodes[:2])


class SlotMove:
    def __init__(self, slot, source, target, *others):
        self.slot, self.source, self.target, self.others = slot, source, target, others

    def begin(self):
        ask(self.target, "SETSLOT", self.slot, "IMPORTING", ask(self.source, "MYID"))
        ask(self.source, "SETSLOT", self.slot, "MIGRATING", ask(self.target, "MYID"))

    def move_one_key(self):
        """False if none was left."""
        keys = ask(self.source, "GETKEYSINSLOT", self.slot, 1)
        for key in keys:
            self.source.client.execute_command(
                "MIGRATE", "127.0.0.1", self.target.port, key, 0, 5000, "REPLACE"
            )
        return bool(keys)

    def finish(self):
        while self.move_one_key():  # one by one, so that the scene is split a while
            pass
        for node in (self.target, self.source, *self.others):
            ask(node, "SETSLOT", self.slot, "NODE", ask(self.target, "MYID"))


class Sentinel(Redis):
    """It watches the primary on a port, under the name `radar`."""

    def __init__(self, primary, *lines, quorum=1, **client):
        super().__init__(**client)
        self.lines = [
            *(f"port {self.port}", "bind 127.0.0.1", f"dir {self.folder}"),
            f"sentinel monitor radar 127.0.0.1 {primary} {quorum}",
            "sentinel down-after-milliseconds radar 1000",
            "sentinel failover-timeout radar 3000",
            *lines,
        ]

    def command(self):
        (self.folder / "sentinel.conf").write_text("\n".join([*self.lines, ""]))
        return [self.binary, self.folder / "sentinel.conf", "--sentinel"]
