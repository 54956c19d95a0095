<?xml version="1.0"?>
<results xmlns="urn:x"><case name="gust"><stress unit="GPa">0.25</stress></case><case name="taxi"><stress unit="MPa">90</stress></case><mass value="3.5"/></results>