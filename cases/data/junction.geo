// A pipe of 10 mm bore, with a side branch of 6 mm. Lengths are in metres.
SetFactory("OpenCASCADE");
Cylinder(1) = {-0.015, 0, 0,  0.04, 0, 0,  0.005};  // start, axis, radius
Cylinder(2) = {0, 0, 0,  0, 0.02, 0,  0.003};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

e = 1e-4;  // a margin, to pick surfaces by the boxes around them
inlet() = Surface In BoundingBox{-0.015 - e, -1, -1,  -0.015 + e, 1, 1};
outlet() = Surface In BoundingBox{0.025 - e, -1, -1,  0.025 + e, 1, 1};
feed() = Surface In BoundingBox{-1, 0.02 - e, -1,  1, 0.02 + e, 1};
branch() = Surface In BoundingBox{-1, 0, -1,  1, 1, 1};
branch() -= feed();
pipe() = Surface{:};
pipe() -= {inlet(), outlet(), feed(), branch()};

Physical Surface("inlet") = inlet();
Physical Surface("outlet") = outlet();
Physical Surface("feed") = feed();
Physical Surface("pipe") = pipe();
Physical Surface("branch") = branch();
Physical Volume("fluid") = {3};

Mesh.MeshSizeFromCurvature = 8;  // edges around a circle
Mesh.MeshSizeMin = 0.0025;
