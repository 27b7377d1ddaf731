"""VTK's numbers for each shape, with how many nodes each has. The plain linear cell comes first."""

POLYGON, PIXEL, VOXEL = 7, 8, 11
ANY = 0  # a Lagrange or Bézier cell may have any order

VTK_TYPES = {
    "vertex": {1: 1},
    "line": {3: 2, 21: 3, 35: 4, 68: ANY, 75: ANY},
    "triangle": {5: 3, 22: 6, 34: 7, 69: ANY, 76: ANY},
    "quad": {9: 4, PIXEL: 4, 23: 8, 28: 9, 30: 6, 70: ANY, 77: ANY},
    "tetra": {10: 4, 24: 10, 71: ANY, 78: ANY},
    "pyramid": {14: 5, 27: 13, 37: 19, 74: ANY, 81: ANY},
    "wedge": {13: 6, 26: 15, 31: 12, 32: 18, 73: ANY, 80: ANY},
    "hexahedron": {12: 8, VOXEL: 8, 25: 20, 29: 27, 33: 24, 72: ANY, 79: ANY},
}
