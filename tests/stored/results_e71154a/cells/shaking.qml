<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="0.215">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" clip="0">
          <item value="0.215" color="#eef8b3" label="up to 0.215" alpha="255" />
          <item value="inf" color="#13266f" label="over 0.215" alpha="255" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>