"""Rounds, workers and stopping.

A block's random stream is keyed by (seed, arm, block number), and blocks are merged in a fixed
order. Nothing that the clock or the number of workers affects enters a plan, unless the user
made time the limit. So a seed gives the same bits on any number of workers.
"""
