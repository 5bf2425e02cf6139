"""What metadata means in the conventions of CF and GDAL, wherever it is stored.

Everything here takes plain dictionaries, so that it serves files and arrays in memory alike.
"""
