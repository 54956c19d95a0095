// A quarter of a flat link, 120 mm long, with an elliptic hole in its middle. It is pulled along x.
width = {{width}}; a = {{hole}}; b = 6; length = 60;

Point(1) = {0, 0, 0, 1};
Point(2) = {a, 0, 0, 1.5};
Point(3) = {length, 0, 0, 6};
Point(4) = {length, width / 2, 0, 6};
Point(5) = {0, width / 2, 0, 2};
Point(6) = {0, b, 0, 0.6};
Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Ellipse(5) = {6, 1, 2, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("PART") = {1};
Physical Curve("BOTTOM") = {1};
Physical Curve("END") = {2};
Physical Curve("MIDDLE") = {4};

Mesh.ElementOrder = 2;
Mesh.SaveGroupsOfNodes = 1;
