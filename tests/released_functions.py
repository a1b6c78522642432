"""A user's functions. The released pickles refer to them by this module's name and theirs."""

import rwsn


def longest(node, battery, queue):
    return queue


def eager(node, battery, queue):
    return 0.5 * queue / node.queue_size


def fullest(battery, queue):
    return queue.argmax()


def aged(n):
    return rwsn.Network([rwsn.Node(max_age=60, success=0.8)] * n)
