"""A user's functions. The released pickles refer to them by this module's name and theirs."""


def longest(node, battery, queue):
    return queue


def eager(node, battery, queue):
    return 0.5 * queue / node.queue_size


def fullest(battery, queue):
    return queue.argmax()
