// A chip under an extruded heat sink, in metres. "gmsh -3 heat_sink.geo" writes heat_sink.msh.
SetFactory("OpenCASCADE");

side = 0.04;
base = 0.004;
fins = 6;
thickness = 0.002;
height = 0.02;
chip = 0.012;
die = 0.001;

Box(1) = {-side / 2, -side / 2, 0, side, side, base};
For k In {0:fins - 1}
  left = -side / 2 + k * (side - thickness) / (fins - 1);
  Box(10 + k) = {left, -side / 2, base, thickness, side, height};
EndFor
BooleanUnion(2) = {Volume{1}; Delete;}{Volume{10:10 + fins - 1}; Delete;};
Box(3) = {-chip / 2, -chip / 2, -die, chip, chip, die};
BooleanFragments{Volume{2, 3}; Delete;}{}  // so that both share the faces between them

gap = 1e-6;
joint() = Surface In BoundingBox{-chip, -chip, -gap, chip, chip, gap};
below() = Surface In BoundingBox{-side, -side, -die - gap, side, side, gap};
cooled() = Surface{:};
cooled() -= below();

Physical Volume("sink") = {2};
Physical Volume("chip") = {3};
Physical Surface("joint") = joint();
Physical Surface("cooled") = cooled();

MeshSize{PointsOf{Volume{2};}} = 0.012;
MeshSize{PointsOf{Volume{3};}} = 0.003;
