// A round cell in two halves, with curved sides.
SetFactory("OpenCASCADE");
Disk(1) = {20, 15, 0, 10, 6};
Rectangle(2) = {0, 0, 0, 20, 30};
Rectangle(3) = {20, 0, 0, 20, 30};
BooleanFragments{Surface{1, 2, 3}; Delete;}{}
left() = Surface In BoundingBox{9, 8, -1, 21, 22, 1};
right() = Surface In BoundingBox{19, 8, -1, 31, 22, 1};
bath() = Surface{:};
bath() -= {left(), right()};
Physical Surface(1) = {left()};
Physical Surface(2) = {right()};
Physical Surface(100) = {bath()};
MeshSize{PointsOf{Surface{:};}} = 10;
Mesh.ElementOrder = 2;
