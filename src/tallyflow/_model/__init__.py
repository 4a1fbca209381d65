"""What the plant is: variables, equations and meters. Nothing here reads files or solves.

Start at plant.py, which the other layers use. `description` builds a plant: it reads what the user wrote
through fields.py, and collects the variables and equations in builder.py.
"""
