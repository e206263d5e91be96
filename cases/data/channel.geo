// The channel with a cylinder of Schaefer and Turek (1996).
// "gmsh -2 channel.geo" writes channel.msh. It is coarse on purpose: refine it in decflow.

Point(1) = {0, 0, 0};
Point(2) = {2.2, 0, 0};
Point(3) = {2.2, 0.41, 0};
Point(4) = {0, 0.41, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

// The cylinder (curves 10 to 13), and a ring about it in four quarters.
radius = 0.05;
ring = 0.11;
Point(5) = {0.2, 0.2, 0};
For k In {0:3}
  Point(10 + k) = {0.2 + radius * Cos(k * Pi / 2), 0.2 + radius * Sin(k * Pi / 2), 0};
  Point(20 + k) = {0.2 + ring * Cos(k * Pi / 2), 0.2 + ring * Sin(k * Pi / 2), 0};
  Line(30 + k) = {10 + k, 20 + k};
EndFor
For k In {0:3}
  next = (k + 1) % 4;
  Circle(10 + k) = {10 + k, 5, 10 + next};
  Circle(20 + k) = {20 + k, 5, 20 + next};
  Curve Loop(10 + k) = {30 + k, 20 + k, -(30 + next), -(10 + k)};
  Plane Surface(10 + k) = {10 + k};
EndFor

Curve Loop(1) = {1:4};
Curve Loop(2) = {20:23};
Plane Surface(1) = {1, 2};

// These names become the keys of a simulation's boundary conditions.
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {10:13};
Physical Surface("fluid") = {1, 10:13};

// The ring's layers thin toward the cylinder, and its lower half mirrors its upper half:
// the steady lift is 0.2 % of the drag, and feels any asymmetry of the mesh.
Transfinite Curve{10:13, 20:23} = 13;
Transfinite Curve{30:33} = 11 Using Progression 1.17;
Transfinite Surface{10} = {10, 20, 21, 11};
Transfinite Surface{11} = {11, 21, 22, 12};
Transfinite Surface{12} = {13, 23, 22, 12};
Transfinite Surface{13} = {10, 20, 23, 13};

// Outside the ring, edges grow with the distance from it, and slowly along the wake.
Field[1] = MathEval;
Field[1].F = "Min(0.005 + 0.19 * (Sqrt((x - 0.2)^2 + (y - 0.2)^2) - 0.05), 0.02 + 0.036 * Abs(x - 0.3))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
