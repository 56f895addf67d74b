<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="11.0">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" clip="0">
          <item value="5.0" color="#ede8f3" label="up to 5" alpha="255" />
          <item value="6.0" color="#d2d3e7" label="5 – 6" alpha="255" />
          <item value="7.0" color="#acc0dd" label="6 – 7" alpha="255" />
          <item value="8.0" color="#7eadd1" label="7 – 8" alpha="255" />
          <item value="9.0" color="#4496c3" label="8 – 9" alpha="255" />
          <item value="10.0" color="#1379b5" label="9 – 10" alpha="255" />
          <item value="11.0" color="#046299" label="10 – 11" alpha="255" />
          <item value="inf" color="#03456c" label="over 11" alpha="255" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>