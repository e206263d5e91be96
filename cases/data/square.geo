// The domain of the paper's second traveling wave, with n edges to a side.
// "gmsh -2 -setnumber n 8 square.geo -o square_8.msh" writes one mesh (Gmsh 4.15.2).
// Gmsh's Delaunay algorithm gives 40, 184, 678 and 2662 triangles for n = 4, 8, 16 and 32.
// The paper's meshes, also from Gmsh, have 40, 184, 676 and 2658.

DefineConstant[n = 4];
Point(1) = {0, -0.5, 0, 1 / n};
Point(2) = {1, -0.5, 0, 1 / n};
Point(3) = {1, 0.5, 0, 1 / n};
Point(4) = {0, 0.5, 0, 1 / n};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Surface("fluid") = {1};

Mesh.Algorithm = 5;  // Delaunay
