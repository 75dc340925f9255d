"""Step 2, generate: Brian's statements become a graph of values, and the graph becomes C++.

No value or size enters the text. Each is an argument, so the text depends on the equations alone.
"""
