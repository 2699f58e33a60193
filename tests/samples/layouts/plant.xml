<?xml version="1.0" encoding="UTF-8"?>
<model version="7.0.0" name="Süd">
  <point name="Tür" positionX="0" positionY="0" vehicleOrientationAngle="NaN" type="HALT_POSITION"/>
  <point name="B" positionX="6000" positionY="0" type="HALT_POSITION"/>
  <point name="C" positionX="6000" positionY="6000" type="PARK_POSITION"/>
  <path name="in" sourcePoint="Tür" destinationPoint="B" maxVelocity="800" maxReverseVelocity="400"/>
  <path name="up" sourcePoint="B" destinationPoint="C" maxVelocity="1000" maxReverseVelocity="0"/>
  <path name="round" sourcePoint="C" destinationPoint="Tür" maxVelocity="1000" maxReverseVelocity="0">
    <pathLayout connectionType="BEZIER">
      <controlPoint x="40" y="-120"/>
      <controlPoint x="0" y="-80"/>
    </pathLayout>
  </path>
  <path name="shut" sourcePoint="C" destinationPoint="B" maxVelocity="1000" locked="true"/>
  <locationType name="Socket"><allowedOperation name="CHARGE"/></locationType>
  <locationType name="Rack"><allowedOperation name="Load"/></locationType>
  <location name="socket" type="Socket"><link point="B"/></location>
  <location name="rack" type="Rack"><link point="Tür"/><link point="C"/></location>
  <block name="corner" type="SINGLE_VEHICLE_ONLY"><member name="up"/><member name="C"/></block>
  <visualLayout name="drawing" scaleX="50" scaleY="50"/>
</model>
