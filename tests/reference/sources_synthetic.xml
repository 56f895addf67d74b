<?xml version="1.0" encoding="UTF-8"?>
<!-- SYNTHETIC: one made-up source of each kind. tools/source_reference.py runs OpenQuake on them. -->
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
<sourceModel name="synthetic">
<sourceGroup name="crust" tectonicRegion="Active Shallow Crust">
  <pointSource id="point" name="A point">
    <pointGeometry>
      <gml:Point><gml:pos>20.1 40.05</gml:pos></gml:Point>
      <upperSeismoDepth>2</upperSeismoDepth><lowerSeismoDepth>16</lowerSeismoDepth>
    </pointGeometry>
    <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
    <truncGutenbergRichterMFD aValue="3" bValue="0.9" minMag="5.5" maxMag="7.3"/>
    <nodalPlaneDist>
      <nodalPlane probability="0.5" strike="30" dip="40" rake="90"/>
      <nodalPlane probability="0.25" strike="120" dip="90" rake="180"/>
      <nodalPlane probability="0.25" strike="250" dip="55" rake="-90"/>
    </nodalPlaneDist>
    <hypoDepthDist>
      <hypoDepth probability="0.25" depth="4"/><hypoDepth probability="0.75" depth="14"/>
    </hypoDepthDist>
  </pointSource>
  <multiPointSource id="points" name="Three points">
    <multiPointGeometry>
      <gml:posList>20.0 40.0 20.3 40.1 19.8 40.4</gml:posList>
      <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
    </multiPointGeometry>
    <magScaleRel>Leonard2014_SCR</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
    <multiMFD kind="incrementalMFD" size="3">
      <bin_width>0.5</bin_width><min_mag>6.0 6.0 6.5</min_mag>
      <occurRates>0.01 0.002 0.004 0.003 0.001 0.0005</occurRates><lengths>2 3 1</lengths>
    </multiMFD>
    <nodalPlaneDist><nodalPlane probability="1" strike="300" dip="45" rake="90"/></nodalPlaneDist>
    <hypoDepthDist><hypoDepth probability="1" depth="8"/></hypoDepthDist>
  </multiPointSource>
  <areaSource id="area" name="A zone shaped like an L">
    <areaGeometry>
      <gml:Polygon><gml:exterior><gml:LinearRing><gml:posList>
        19.7 39.8 20.4 39.75 20.45 40.0 20.0 40.05 20.05 40.4 19.75 40.35
      </gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>
      <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
    </areaGeometry>
    <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
    <arbitraryMFD><occurRates>0.02 0.001</occurRates><magnitudes>5.3 6.9</magnitudes></arbitraryMFD>
    <nodalPlaneDist><nodalPlane probability="1" strike="70" dip="50" rake="-90"/></nodalPlaneDist>
    <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
  </areaSource>
  <simpleFaultSource id="simple" name="A bent fault">
    <simpleFaultGeometry>
      <gml:LineString><gml:posList>19.9 39.8 20.0 40.05 19.98 40.3</gml:posList></gml:LineString>
      <dip>45</dip><upperSeismoDepth>1</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
    </simpleFaultGeometry>
    <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.2</ruptAspectRatio>
    <incrementalMFD minMag="6.4" binWidth="0.5"><occurRates>0.003 0.001 0.0002</occurRates></incrementalMFD>
    <rake>90</rake>
  </simpleFaultSource>
  <characteristicFaultSource id="planes" name="Two planes">
    <incrementalMFD minMag="6.8" binWidth="0.2"><occurRates>0.001 0.0005</occurRates></incrementalMFD>
    <rake>0</rake>
    <surface>
      <planarSurface>
        <topLeft lon="20.0" lat="39.9" depth="1"/><topRight lon="20.0" lat="40.1" depth="1"/>
        <bottomLeft lon="20.05" lat="39.9" depth="14"/><bottomRight lon="20.05" lat="40.1" depth="14"/>
      </planarSurface>
      <planarSurface>
        <topLeft lon="20.02" lat="40.12" depth="1"/><topRight lon="20.02" lat="40.25" depth="1"/>
        <bottomLeft lon="20.07" lat="40.12" depth="14"/><bottomRight lon="20.07" lat="40.25" depth="14"/>
      </planarSurface>
    </surface>
  </characteristicFaultSource>
  <characteristicFaultSource id="whole_simple" name="A simple fault that breaks whole">
    <incrementalMFD minMag="7" binWidth="0.1"><occurRates>0.001</occurRates></incrementalMFD>
    <rake>-90</rake>
    <surface><simpleFaultGeometry>
      <gml:LineString><gml:posList>20.4 40.2 20.15 40.15 19.9 40.17</gml:posList></gml:LineString>
      <dip>55</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>14</lowerSeismoDepth>
    </simpleFaultGeometry></surface>
  </characteristicFaultSource>
</sourceGroup>
<sourceGroup name="interface" tectonicRegion="Subduction Interface">
  <complexFaultSource id="complex" name="A curved interface that widens">
    <complexFaultGeometry>
      <faultTopEdge><gml:LineString><gml:posList>19.3 39.3 8 19.4 40.0 8 19.35 40.7 10</gml:posList></gml:LineString></faultTopEdge>
      <intermediateEdge><gml:LineString><gml:posList>19.7 39.3 16 19.85 40.0 17 19.85 40.7 19</gml:posList></gml:LineString></intermediateEdge>
      <faultBottomEdge><gml:LineString><gml:posList>20.0 39.3 35 20.2 40.0 38 20.25 40.7 42</gml:posList></gml:LineString></faultBottomEdge>
    </complexFaultGeometry>
    <magScaleRel>StrasserInterface</magScaleRel><ruptAspectRatio>1</ruptAspectRatio>
    <incrementalMFD minMag="7.2" binWidth="0.5"><occurRates>0.004 0.001</occurRates></incrementalMFD>
    <rake>90</rake>
  </complexFaultSource>
  <characteristicFaultSource id="whole_complex" name="A twisted fault that breaks whole">
    <incrementalMFD minMag="7.6" binWidth="0.1"><occurRates>0.002</occurRates></incrementalMFD>
    <rake>90</rake>
    <surface><complexFaultGeometry>
      <faultTopEdge><gml:LineString><gml:posList>19.7 39.7 5 19.7 40.4 5</gml:posList></gml:LineString></faultTopEdge>
      <faultBottomEdge><gml:LineString><gml:posList>20.3 39.7 20 20.3 40.4 40</gml:posList></gml:LineString></faultBottomEdge>
    </complexFaultGeometry></surface>
  </characteristicFaultSource>
</sourceGroup>
</sourceModel>
</nrml>
