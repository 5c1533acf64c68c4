<?xml version="1.0" encoding="UTF-8"?>
<xml derham="{&quot;format&quot;: 1, &quot;topology&quot;: &quot;disk&quot;}">
  <Basis type="THBSplineBasis2" levels="2" id="0">
    <Basis type="TensorBSplineBasis2">
      <Basis type="BSplineBasis" index="0">
        <KnotVector degree="2">0.0 0.0 0.0 0.14285714285714285 0.3333333333333333 0.5 0.6666666666666666 0.9 1.0 1.0 1.0</KnotVector>
      </Basis>
      <Basis type="BSplineBasis" index="1">
        <KnotVector degree="3">0.0 0.0 0.0 0.0 0.1 0.25 0.5 0.75 1.0 1.0 1.0 1.0</KnotVector>
      </Basis>
    </Basis>
    <box level="1">2 0 8 6</box>
  </Basis>
</xml>
