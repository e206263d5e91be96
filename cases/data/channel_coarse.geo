// The channel with a cylinder of Schaefer and Turek (1996), for HighOrderHodge.
// "gmsh -2 channel_coarse.geo" writes channel_coarse.msh. Its edges are straight:
// decflow bends those of the cylinder onto the circle.

DefineConstant[at_cylinder = 0.014, growth = 0.35, largest = 0.12];

Point(1) = {0, 0, 0};
Point(2) = {2.2, 0, 0};
Point(3) = {2.2, 0.41, 0};
Point(4) = {0, 0.41, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

Point(5) = {0.2, 0.2, 0};
For k In {0:3}
  Point(10 + k) = {0.2 + 0.05 * Cos(k * Pi / 2), 0.2 + 0.05 * Sin(k * Pi / 2), 0};
EndFor
For k In {0:3}
  Circle(10 + k) = {10 + k, 5, 10 + (k + 1) % 4};
EndFor

Curve Loop(1) = {1:4};
Curve Loop(2) = {10:13};
Plane Surface(1) = {1, 2};

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {10:13};
Physical Surface("fluid") = {1};

// Edges grow with the distance from the cylinder.
Field[1] = MathEval;
Field[1].F = Sprintf("Min(%g + %g * (Sqrt((x - 0.2)^2 + (y - 0.2)^2) - 0.05), %g)", at_cylinder, growth, largest);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
