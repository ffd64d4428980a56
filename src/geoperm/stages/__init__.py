"""The stages of a run. `route` declares them, for the workflow's rules and `map_qtl` alike.

A stage's function has a module of its own, unless the library has one that fits as it is. An edit
then reruns only the stages whose modules import what was edited.
"""
