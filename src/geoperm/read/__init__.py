"""Input files of any format, read into the `Inputs`. Start at `inputs.read_inputs`.

Each folder uses only those before it: `tables`, `formats`, `genetics`, `checks`.
"""
