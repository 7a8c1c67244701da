"""The settings and the input files of the stages that work on the cells of a map."""
