"""Point-to-multipoint groups: a station and its terminals, in both directions.

The method and the equation numbers are those of Fortes and Sampaio Neto; see
`visada.propagation.margins`.
"""
